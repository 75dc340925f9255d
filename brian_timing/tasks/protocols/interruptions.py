"""The signals by which a gap or a distractor reaches a circuit, under each rule."""

import math
from collections.abc import Sequence

import numpy as np

Interruption = Sequence[tuple[float, str, float]]  # time in the trial, ability and value

RULES = ("run", "stop", "reset", "decay")
DECAY_SIGNALS = 50  # the decay is given in so many small steps
RESETS_A_TARGET = 10  # repeated resets hold a timer at its start throughout a gap


def needed_for(rule: str, distractor: bool) -> list[str]:
    """A distractor leaves the timed signal on, so the clock runs while its count decays."""
    decay = ["decay"] if distractor else ["pause", "decay"]
    return {"run": [], "stop": ["pause"], "reset": ["reset"], "decay": decay}[rule]


def interruption(
    needed: list[str], start: float, length: float, target: float, decay_time: float, rest: float
) -> Interruption:
    """The steps of a decay are at least `rest` apart. Times are in seconds."""
    signals: list[tuple[float, str, float]] = []
    if "pause" in needed:
        signals += [(start, "pause", 1), (start + length, "pause", 0)]
    if "reset" in needed:
        count = math.ceil(RESETS_A_TARGET * length / target)
        signals += [(time, "reset", 1) for time in np.linspace(start, start + length, count + 1)]
    if "decay" in needed:
        count = min(DECAY_SIGNALS, max(int(length / rest + 1e-6), 1))
        kept = math.exp(-length / count / decay_time)
        signals += [(start + (k + 0.5) * length / count, "decay", kept) for k in range(count)]
    return signals
