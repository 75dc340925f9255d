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
    name: str
    measure: str
    low: float
    high: float
    protocol: str


PHENOMENA = {
    each.name: each
    for each in [
        Phenomenon("scalar property", "power of the mean in the SD", 0.8, 1.2, "timing"),
        Phenomenon("skew", "skew / CV", 1, 5, "timing"),
        Phenomenon("bisection", "bisection point / geometric mean", 0.9, 1.25, "timing"),
        Phenomenon("start and stop", "correlation of start and spread", -1, -LEAST, "timing"),
        Phenomenon("gap", "shift / gap (stop 1, reset 2)", 0.75, 2.25, "gap"),
        Phenomenon("distractor", "shift / duration, strong less weak", 1, inf, "distractor"),
        Phenomenon("dopamine", "first shift, as a share", -inf, -LEAST, "dopamine"),
        Phenomenon("acetylcholine", "last shift, as a share", LEAST, inf, "acetylcholine"),
        Phenomenon("Vierordt's law", "slope of response on sample", 0.35, 0.95, "ready-set-go"),
        Phenomenon("previous trial", "slope on the previous sample", LEAST, inf, "ready-set-go"),
        Phenomenon("fast relearning", "trials to relearn", 1, 3, "relearning"),
        Phenomenon("simultaneous timing", "power of the mean in the SD", 0.8, 1.2, "simultaneous"),
        Phenomenon("neural scaling", "scaling index above its nulls", LEAST, inf, "activity"),
        Phenomenon("time cells", "slope of field width on peak", LEAST, inf, "activity"),
        Phenomenon("ramps", "power of the target in the slope", -1.2, -0.8, "activity"),
        Phenomenon("decodable time", "1 - error / chance error", LEAST, inf, "activity"),
    ]
}
