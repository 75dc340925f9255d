"""Behavioural tasks for any model. The decision rules are ours, not the papers'.

Each task takes one time from the model's output in each trial, and divides it by `clock_gain`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from .. import checks, quantities, work
from ..analysis.analyze import summarise
from ..circuit.building import Builder
from ..engine.brian import seeds
from ..errors import InputError
from ..models.catalogue import label
from ..readout.peak import probe_length
from ..running import recording_tables
from ..running.outcome import Outcome
from ..running.result import Result
from .plan import Plan, run_plans, seconds
from .pressing import probe_presses
from .simulate import distinct_targets, make_plans


def _after_training(plans: list[Plan], seed: int) -> list[Outcome]:
    outcomes = zip(plans, run_plans(plans, seed), strict=True)
    return [outcome.after(plan.measurement.training_trials) for plan, outcome in outcomes]


def _fired(outcome: Outcome) -> np.ndarray:
    return np.where(outcome.columns.get("learned", True), outcome.columns["response_s"], np.nan)


def timer_readings(plans: list[Plan], seed: int) -> list[np.ndarray]:
    """When each plan's timer fired by itself. It is NaN if the timer only answered a stimulus.

    The plans must have been made with `trained=True`.
    """
    return [_fired(outcome) for outcome in _after_training(plans, seed)]


class _Session:
    """The timer's trials behind one task."""

    def __init__(
        self, model: Builder | str, seed: int | None, clock_gain: float, keywords: dict[str, Any]
    ) -> None:
        self.model, self.seed = model, seeds.chosen(seed)
        self.gain = checks.number("clock_gain", clock_gain, 0, above=True)
        self.engine, self.jobs = keywords.pop("engine", "auto"), keywords.pop("jobs", None)
        self.progress, self.parameters = keywords.pop("progress", True), keywords
        self.plans: list[Plan] = []
        self.outcomes: list[Outcome] = []

    def readings(self, targets: list[Any], trials: int) -> list[np.ndarray]:
        with work.limits(self.jobs, self.progress):
            how = self.parameters, trials, self.engine
            self.plans = make_plans(self.model, targets, *how, trained=True)
            self.outcomes = _after_training(self.plans, self.seed)
        return [_fired(outcome) / self.gain for outcome in self.outcomes]

    def generator(self, target: Any) -> np.random.Generator:
        return np.random.default_rng(seeds.derive("task", self.seed, seconds(target)))

    def result(self, task: str, table: pd.DataFrame, rule: Any, **settings: Any) -> Result:
        run = {
            "model": label(self.model),
            "seed": self.seed,
            "engine": self.plans[0].route.engine,
            "parameters": self.parameters,
            "rule": {"clock_gain": self.gain, **rule},
            "points": [{"target_s": seconds(plan.target), **plan.record} for plan in self.plans],
        }
        result = summarise(task, table, quantities.to_json(run), **settings)
        if self.plans[0].selection:
            self._add_recording(result)
        return result

    def _add_recording(self, result: Result) -> None:
        """The spikes belong to the timer's own trials, so the result gains a table of those."""
        selections, tables, points = [], [], result.run["points"]
        for plan, outcome, point in zip(self.plans, self.outcomes, points, strict=True):
            assert plan.selection
            kept, training = plan.selection.trials, plan.measurement.training_trials
            renumbered = range(kept.start - training, kept.stop - training)
            selections.append(replace(plan.selection, trials=renumbered))
            responses = outcome.columns["response_s"].round(9)
            tables.append(_table(plan.target, range(len(outcome)), responses))
            point["kind"] = plan.measurement.kind
        result.tables["timer"] = pd.concat(tables, ignore_index=True)
        recording_tables.add_to(result, selections, self.outcomes)
        for plan, outcome in zip(self.plans, self.outcomes, strict=True):
            result.arrays(plan.target).update(outcome.arrays())


def _table(target: Any, trial: Any, response_s: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"target_s": seconds(target), "trial": trial, "response_s": response_s})


def reproduction_task(
    model: Builder | str,
    targets: Any,
    *,
    trials: int = 200,
    seed: int | None = None,
    clock_gain: float = 1.0,
    motor_delay: Any = 0 * second,
    motor_noise: Any = 0 * second,
    **keywords: Any,
) -> Result:
    """Produce or reproduce each target: respond when the timer fires, after a Gaussian delay.

    Args:
        model: A builder, or the name of a model.
        targets: The interval to produce, or several.
        trials: The number of trials at each target.
        seed: Fixes the result. Without it, a seed is drawn and recorded.
        clock_gain: The timer's time is divided by this, as if its clock ran so much faster.
        motor_delay: The mean time from the timer's firing to the response.
        motor_noise: The SD of that time.
        **keywords: Those of `simulate`. A recording is of the timer's own trials, which the result
            lists in `tables["timer"]`.
    """
    session, times = _Session(model, seed, clock_gain, keywords), distinct_targets(targets)
    delay = float(quantities.quantity("motor_delay", motor_delay, second))
    noise = float(quantities.quantity("motor_noise", motor_noise, second, 0))
    tables = []
    for target, fired in zip(times, session.readings(times, trials), strict=True):
        responses = (fired + session.generator(target).normal(delay, noise, trials)).round(9)
        tables.append(_table(target, range(trials), response_s=responses))
    rule = {"trials": trials, "motor_delay": motor_delay, "motor_noise": motor_noise}
    return session.result("reproduction", pd.concat(tables, ignore_index=True), rule)


def peak_task(
    model: Builder | str,
    targets: Any,
    *,
    trials: int = 200,
    seed: int | None = None,
    clock_gain: float = 1.0,
    burst_width: float = 0.35,
    burst_rate: Any = 2 * Hz,
    base_rate: Any = 0.05 * Hz,
    rate_cv: float = 0.0,
    length: Any = None,
    **keywords: Any,
) -> Result:
    """Run probe trials of the peak-interval procedure.

    If the timer fires at R, a burst of pressing starts at R (1 - burst_width) and stops at
    R (1 + burst_width). The presses are a Poisson process.

    Args:
        model: A builder, or the name of a model.
        targets: The interval that was rewarded in training, or several.
        trials: The number of probe trials at each target.
        seed: Fixes the result. Without it, a seed is drawn and recorded.
        clock_gain: The timer's time is divided by this, as if its clock ran so much faster.
        burst_width: Half the length of the burst, as a share of R.
        burst_rate: The extra rate of pressing during the burst.
        base_rate: The rate of pressing throughout the trial.
        rate_cv: The CV of a trial's vigour, which scales both rates.
        length: The length of a probe trial. The default is three targets.
        **keywords: Those of `simulate`. A recording is of the timer's own trials, which the result
            lists in `tables["timer"]`.
    """
    session, times = _Session(model, seed, clock_gain, keywords), distinct_targets(targets)
    checks.number("burst_width", burst_width, 0, 1, above=True)
    extra = float(quantities.quantity("burst_rate", burst_rate, Hz, 0))
    base = float(quantities.quantity("base_rate", base_rate, Hz, 0))
    checks.number("rate_cv", rate_cv, 0)
    probe = None if length is None else float(quantities.duration("length", length))
    longest = probe_length(max(map(float, times)), probe)
    n_presses = (extra + base) * longest * checks.count("trials", trials)
    checks.fits_in_memory("The presses", 100 * n_presses)
    tables = []
    for target, fired in zip(times, session.readings(times, trials), strict=True):
        rng, end = session.generator(target), probe_length(float(target), probe)
        bursts = np.outer(np.nan_to_num(fired), [1 - burst_width, 1 + burst_width])
        presses = probe_presses(bursts, end, base, extra, rate_cv, rng)
        tables.append(_table(target, presses["trial"], presses["response_s"].to_numpy()))
    rates = {"burst_rate": burst_rate, "base_rate": base_rate, "rate_cv": rate_cv}
    rule = {"trials": trials, "burst_width": burst_width, **rates}
    table = pd.concat(tables, ignore_index=True)
    return session.result("peak", table, rule, bin=None, length=probe)


def bisection_task(
    model: Builder | str,
    durations: Any,
    *,
    trials: int = 200,
    seed: int | None = None,
    clock_gain: float = 1.0,
    **keywords: Any,
) -> Result:
    """Judge durations as short or long. One is long if the timer fires before it ends.

    The timer is set to the geometric mean of the shortest and the longest duration.

    Args:
        model: A builder, or the name of a model.
        durations: The durations to judge; at least two.
        trials: How many times each duration is judged.
        seed: Fixes the result. Without it, a seed is drawn and recorded.
        clock_gain: The timer's time is divided by this, as if its clock ran so much faster.
        **keywords: Those of `simulate`. A recording is of the timer's own trials, which the result
            lists in `tables["timer"]`.
    """
    session = _Session(model, seed, clock_gain, keywords)
    probes = np.array([seconds(duration) for duration in distinct_targets(durations)])
    if probes.size < 2:
        raise InputError("Bisection needs at least two durations.")
    criterion = np.sqrt(probes.min() * probes.max()) * second
    (fired,) = session.readings([criterion], checks.count("trials", trials) * probes.size)
    shown = np.tile(probes, trials)
    trial = np.arange(shown.size) // probes.size
    answers = {"long": (fired < shown).astype(float), "timer_s": fired}
    table = pd.DataFrame({"target_s": shown, "trial": trial, **answers})
    return session.result("bisection", table, {"trials": trials, "criterion": criterion})
