"""Behavioural tasks for any model. The decision rules are ours, not the papers'.

Each takes one time a trial from the model's output, divided by `clock_gain`.
"""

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
from ..running.result import Result
from .plan import Plan, make_plan, run_plans
from .pressing import probe_presses
from .simulate import distinct_targets, seconds


def timer_readings(plans: list[Plan], seed: int) -> list[np.ndarray]:
    """When each plan's timer fired by itself: NaN if it did not, or only answered a stimulus.

    The plans must have been made with `trained=True`.
    """
    columns = [outcome.columns for outcome in run_plans(plans, seed)]
    fired = [np.where(each.get("learned", True), each["response_s"], np.nan) for each in columns]
    return [t[plan.measurement.training_trials :] for plan, t in zip(plans, fired, strict=True)]


class _Session:
    def __init__(
        self, model: Builder | str, seed: int | None, clock_gain: float, keywords: dict[str, Any]
    ) -> None:
        self.model, self.seed = model, seeds.chosen(seed)
        self.gain = checks.number("clock_gain", clock_gain, 0, above=True)
        self.engine, self.jobs = keywords.pop("engine", "auto"), keywords.pop("jobs", None)
        self.progress, self.parameters = keywords.pop("progress", True), keywords
        self.plans: list[Plan] = []

    def readings(self, targets: list[Any], trials: int) -> list[np.ndarray]:
        with work.limits(self.jobs, self.progress):
            how = self.parameters, trials, self.engine
            self.plans = [make_plan(self.model, target, *how, trained=True) for target in targets]
            return [times / self.gain for times in timer_readings(self.plans, self.seed)]

    def generator(self, target: Any) -> np.random.Generator:
        return np.random.default_rng(seeds.derive("task", self.seed, seconds(target)))

    def record(self, **rule: Any) -> dict[str, Any]:
        run = {
            "model": label(self.model),
            "seed": self.seed,
            "engine": self.plans[0].route.engine,
            "parameters": self.parameters,
            "rule": {"clock_gain": self.gain, **rule},
            "points": [{"target_s": seconds(plan.target), **plan.record} for plan in self.plans],
        }
        return quantities.to_json(run)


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

    Further keywords are those of `simulate`.
    """
    session, times = _Session(model, seed, clock_gain, keywords), distinct_targets(targets)
    delay = float(quantities.quantity("motor_delay", motor_delay, second))
    noise = float(quantities.quantity("motor_noise", motor_noise, second, 0))
    tables = []
    for target, fired in zip(times, session.readings(times, trials), strict=True):
        responses = (fired + session.generator(target).normal(delay, noise, trials)).round(9)
        tables.append(_table(target, range(trials), response_s=responses))
    record = session.record(trials=trials, motor_delay=motor_delay, motor_noise=motor_noise)
    return summarise("reproduction", pd.concat(tables, ignore_index=True), record)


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
    """Probe trials of the peak-interval procedure, lasting `length` (three targets).

    If the timer fires at R, pressing starts at R (1 - burst_width) and stops at R (1 +
    burst_width). Presses are Poisson, at `base_rate` throughout and `burst_rate` more in the burst;
    a trial's vigour, with CV `rate_cv`, scales both. Further keywords are those of `simulate`.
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
    record = session.record(trials=trials, burst_width=burst_width, **rates)
    return summarise("peak", pd.concat(tables, ignore_index=True), record, bin=None, length=probe)


def bisection_task(
    model: Builder | str,
    durations: Any,
    *,
    trials: int = 200,
    seed: int | None = None,
    clock_gain: float = 1.0,
    **keywords: Any,
) -> Result:
    """Judge each duration `trials` times: "long" if the timer fires before it ends.

    The timer is set to the geometric mean of the shortest and the longest duration. Further
    keywords are those of `simulate`.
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
    return summarise("bisection", table, session.record(trials=trials, criterion=criterion))
