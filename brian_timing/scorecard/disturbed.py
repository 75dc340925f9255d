"""Measures the findings that disturb a running network: gaps, drugs and changing intervals."""

import math
from dataclasses import replace

import numpy as np

from ..readout.protocols import context_summary, trials_to_relearn
from ..tasks.drugs import drugged
from ..tasks.learning import following
from ..tasks.protocols.gap import interrupted_trials
from ..tasks.protocols.interruptions import needed_for
from ..tasks.protocols.ready_set_go import reproduced
from ..tasks.protocols.timer import Timer
from .cells import Condition, Estimate, Measured, jackknife, means
from .column import Column
from .phenomena import LEAST
from .timing import Rows

GAP = 0.4  # the gap's start and its length, as shares of the target
TRIALS_AN_ANIMAL = 3
WEAK, STRONG = 10, 0.1  # the decay time during a distractor, divided by the distractor's length
DOPAMINE, ACETYLCHOLINE, DRUGGED_REWARDS = 0.2, 1.2, 8
SAMPLES, REPRODUCTIONS = 7, 8
RELEARNING_TRIALS, RESAMPLES = 5, 1000
OUR_LEARNING = "its rule for learning"


def _shift(column: Column, timer: Timer, needed: list[str], *runs: tuple[float, float]) -> Measured:
    """Measure how much later the second run responds than the first, in units of the gap.

    Each run is given as the length of its interruption and its decay time, in the same units.
    """
    gap, trials, seed = GAP * column.middle, TRIALS_AN_ANIMAL * column.size, column.seed_for("gap")
    tables = [
        interrupted_trials(timer, needed, gap, length * gap, tau * gap, trials, seed)
        for length, tau in runs
    ]
    fired = np.transpose([table["response_s"] for table in tables])
    return Measured(jackknife(means, (fired[:, 1] - fired[:, 0]) / gap), fired)


def gap(column: Column) -> Rows:
    timer = column.timer(column.middle)
    rule = "reset" if timer.can("reset") and not timer.can("pause") else "stop"
    timer.require("a gap", *(needed := needed_for(rule, distractor=False)))
    ours = timer.facts.not_its_own(gap=f"a gap is made to {rule} it")
    measured = replace(_shift(column, timer, needed, (0, 1), (1, 1)), our_rule=ours)
    return {"gap": lambda: replace(measured, note=f"By the rule {rule!r}.")}


def distractor(column: Column) -> Rows:
    timer = column.timer(column.middle)
    timer.require("a graded distractor", *(needed := needed_for("decay", distractor=True)))
    measured = _shift(column, timer, needed, (1, WEAK), (1, STRONG))
    return {"distractor": lambda: replace(measured, our_rule="its count is made to decay")}


def _contrast(fired: np.ndarray, *weights: float) -> Estimate:
    """Estimate a weighted sum of the sessions' mean responses, relative to the first session."""
    return jackknife(lambda rows: means(rows) @ weights / means(rows)[0], fired)


def dopamine(column: Column) -> Rows:
    """Probe four times: before the drug, at once on it, after training on it, and off it."""
    timer = column.timer(column.drugged)
    doses = [(dose, 1.0) for dose in (0, DOPAMINE, DOPAMINE, 0)]
    how = column.animals(timer), column.seed_for("dopamine")
    fired = drugged(timer, doses, [0, DRUGGED_REWARDS, 0, 0], *how)
    also = [
        Condition("It fades", _contrast(fired, 0, -1, 1, 0), LEAST),
        Condition("It rebounds", _contrast(fired, -1, 0, 0, 1), LEAST),
    ]
    ours = timer.facts.not_its_own(
        dopamine="the drug is made to change its speed", learning=OUR_LEARNING
    )
    return {"dopamine": lambda: Measured(_contrast(fired, -1, 1, 0, 0), fired, also, ours)}


def acetylcholine(column: Column) -> Rows:
    """Probe three times: before the drug, after one reward on it, and off it after all rewards."""
    timer = column.timer(column.drugged)
    doses = [(0.0, dose) for dose in (ACETYLCHOLINE, ACETYLCHOLINE, 1)]
    how = column.animals(timer), column.seed_for("acetylcholine")
    fired = drugged(timer, doses, [1, DRUGGED_REWARDS - 1, 0], *how)
    # These weights give the last shift minus twice the first.
    also = [Condition("One reward gives under half of it", _contrast(fired, 1, -2, 1), 0)]
    stretch = "the drug is made to stretch what it stores"
    ours = timer.facts.not_its_own(acetylcholine=stretch, learning=OUR_LEARNING)
    return {"acetylcholine": lambda: Measured(_contrast(fired, -1, 0, 1), fired, also, ours)}


def ready_set_go(column: Column) -> Rows:
    samples = np.linspace(column.short, column.doubled, SAMPLES)
    timer = column.timer(round(float(samples.mean()), 3))
    how = REPRODUCTIONS, column.animals(timer), column.seed_for("ready-set-go")
    table = reproduced(timer, samples, *how)
    slopes = context_summary(table, "animal").iloc[0]
    ours = timer.facts.not_its_own(learning=OUR_LEARNING)

    def measured(name: str) -> Measured:
        estimate = Estimate(*slopes[[name, f"{name}_low", f"{name}_high"]])
        return Measured(estimate, table["response_s"].to_numpy(), our_rule=ours)

    return {
        "Vierordt's law": lambda: measured("slope"),
        "previous trial": lambda: measured("previous_slope"),
    }


def relearning(column: Column) -> Rows:
    timer, seed = column.timer(column.short), column.seed_for("relearning")
    fired = following(
        timer, np.full(RELEARNING_TRIALS, column.doubled), column.animals(timer), seed
    )
    resamples = np.random.default_rng(seed).choice(fired, (RESAMPLES, len(fired)))
    counts = [trials_to_relearn(each, column.doubled) for each in [fired, *resamples]]
    value, *resampled = np.nan_to_num(counts, nan=math.inf)
    low, high = np.quantile(
        np.minimum(resampled, RELEARNING_TRIALS), [0.025, 0.975], method="nearest"
    )
    estimate = Estimate(
        float(value), float(low), math.inf if high == RELEARNING_TRIALS else float(high)
    )
    note = f"Not within {RELEARNING_TRIALS - 1} trials." if math.isinf(value) else ""
    ours = timer.facts.not_its_own(learning=OUR_LEARNING)
    return {"fast relearning": lambda: Measured(estimate, fired, our_rule=ours, note=note)}
