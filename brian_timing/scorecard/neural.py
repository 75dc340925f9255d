"""Measures the findings about neurons, with the same analyses that real recordings get."""

from functools import cache
from typing import Any

import numpy as np
from brian2 import second

from ..circuit.abilities import Unable
from ..readout.activity.population import skill_by_trial
from ..readout.activity.profiles import Profiles
from ..readout.activity.single_neurons import RAMP_MIN_R2, scaling_indices, time_fields
from ..running.result import Result
from ..tasks.simulate import simulate
from .cells import Condition, Measured, jackknife
from .column import Column
from .timing import OUR_RESPONSE, Rows

FEWEST_TRIALS, MOST_TRIALS, MOST_NEURONS = 20, 60, 200
FEWEST_FIELDS = 5


def _scaling(profiles: Profiles) -> Measured:
    timed = scaling_indices(profiles)[profiles.timed.any(axis=0)]
    if timed.empty:
        return Measured(absent="No neuron's rate varies with time.")
    above = timed["scaling_index"] - timed[["shuffled_index", "absolute_index"]].max(axis=1)
    return Measured(jackknife(np.mean, above.dropna()), note=f"Over {len(timed)} timed neurons.")


def _fields(profiles: Profiles) -> Measured:
    fields = time_fields(profiles).query("target_s == target_s.max()")
    found = fields[["field_peak_s", "field_width_s"]].dropna().to_numpy()
    count = f"{len(found)} neurons have a time field."
    if len(found) < FEWEST_FIELDS:
        return Measured(absent=count)
    return Measured(
        jackknife(lambda some: np.cov(some.T)[0, 1] / some[:, 0].var(ddof=1), found), note=count
    )


def _ramps(result: Result, targets: list[float], our_rule: str) -> Measured:
    """Measure how the slope of the variable that triggers the response scales with the target."""
    courses = []
    for target in targets:
        arrays = result.arrays(target)
        if "course" not in arrays:
            raise Unable("No variable of its output is seen to rise or fall to a threshold.")
        samples = arrays["recorded_time_s"].searchsorted(np.linspace(0.02, 0.98, 49) * target)
        courses.append(arrays["course"][:, samples])
    trials = np.stack(courses, axis=1)  # by trial, target and relative time

    def straightness(some: np.ndarray) -> float:
        steps = np.arange(some.shape[2])
        return min(np.nan_to_num(np.corrcoef(steps, own)[0, 1]) ** 2 for own in some.mean(axis=0))

    def power(some: np.ndarray) -> float:
        rises = some.mean(axis=0) @ np.linspace(-1, 1, some.shape[2])
        return float(np.log(abs(rises[1] / rises[0])) / np.log(targets[1] / targets[0]) - 1)

    also = [Condition("It is a straight line", jackknife(straightness, trials), RAMP_MIN_R2)]
    return Measured(jackknife(power, trials), also=also, our_rule=our_rule)


def activity(column: Column) -> Rows:
    targets, facts = [column.short, column.long], column.timer(column.short).facts
    n = min(max(column.size, FEWEST_TRIALS), MOST_TRIALS)
    how: dict[str, Any] = {
        "record": facts.spikes or ["output.spikes"],
        "record_trials": n,
        "record_neurons": MOST_NEURONS,
    }
    how |= {"trials": n + facts.training_trials, "engine": column.engine}
    seed = column.seed_for("activity")
    result = simulate(column.model, targets * second, seed=seed, **how, **column.parameters)

    @cache
    def profiles() -> Profiles:
        if not facts.spikes:
            raise Unable("It has no spiking neurons but its output.")
        if not result.spikes.duplicated(["target_s", "trial", "group", "neuron"]).any():
            raise Unable("Its units switch on once in a trial, and have no firing rate.")
        return Profiles.of(result)

    return {
        "neural scaling": lambda: _scaling(profiles()),
        "time cells": lambda: _fields(profiles()),
        "ramps": lambda: _ramps(result, targets, facts.not_its_own(response=OUR_RESPONSE)),
        "decodable time": lambda: Measured(jackknife(np.mean, skill_by_trial(profiles(), 1))),
    }
