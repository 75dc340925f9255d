"""The findings that models are scored on. docs/scorecard.md gives the source of each.

We could confirm few of the published ranges, so we chose the limits ourselves. Each is either the
direction of an effect, or a margin around the reported value.
"""

from dataclasses import dataclass
from math import inf

# The smallest effect that counts. With a limit of 0, a model with no effect would stay undecided.
LEAST = 0.02


@dataclass(frozen=True)
class Phenomenon:
    measure: str
    low: float
    high: float
    protocol: str


PHENOMENA = {
    "scalar property": Phenomenon("power of the mean in the SD", 0.8, 1.2, "timing"),
    "skew": Phenomenon("skew / CV", 1, 5, "timing"),
    "bisection": Phenomenon("bisection point / geometric mean", 0.9, 1.25, "timing"),
    "start and stop": Phenomenon("correlation of start and spread", -1, -LEAST, "timing"),
    "gap": Phenomenon("shift / gap (stop 1, reset 2)", 0.75, 2.25, "gap"),
    "distractor": Phenomenon("shift / duration, strong less weak", 1, inf, "distractor"),
    "dopamine": Phenomenon("first shift, as a share", -inf, -LEAST, "dopamine"),
    "acetylcholine": Phenomenon("last shift, as a share", LEAST, inf, "acetylcholine"),
    "Vierordt's law": Phenomenon("slope of response on sample", 0.35, 0.95, "ready-set-go"),
    "previous trial": Phenomenon("slope on the previous sample", LEAST, inf, "ready-set-go"),
    "fast relearning": Phenomenon("trials to relearn", 1, 3, "relearning"),
    "simultaneous timing": Phenomenon("power of the mean in the SD", 0.8, 1.2, "simultaneous"),
    "neural scaling": Phenomenon("scaling index above its nulls", LEAST, inf, "activity"),
    "time cells": Phenomenon("slope of field width on peak", LEAST, inf, "activity"),
    "ramps": Phenomenon("power of the target in the slope", -1.2, -0.8, "activity"),
    "decodable time": Phenomenon("1 - error / chance error", LEAST, inf, "activity"),
}
