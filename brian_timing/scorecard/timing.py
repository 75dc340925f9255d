"""Measures the findings that need only single, undisturbed trials."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from brian2 import second

from ..readout.peak import start_stop_times
from ..tasks.behaviour import timer_readings
from ..tasks.plan import make_plan
from ..tasks.pressing import probe_presses
from ..tasks.protocols.gap import single_trials
from ..tasks.simulate import simulate
from .cells import Condition, Estimate, Measured, jackknife, means
from .column import Column
from .phenomena import LEAST

Rows = Mapping[str, Callable[[], Measured]]  # for each finding, a function that measures it
TRIALS_AN_ANIMAL, ENOUGH_TRIALS = 15, 2000
OUR_RESPONSE = "its rule for responding"
# The default burst of `peak_task`, with its two rates as presses in a target of 30 s.
BURST_WIDTH, BURST_PRESSES, BASE_PRESSES = 0.35, 60, 1.5
ROUND_OFF = 1e-9  # responses at one time step can differ by this many seconds
MOST_PROBES = 500  # we fit a burst to the presses of at most this many trials


def _sds(responses: np.ndarray) -> np.ndarray:
    sds = np.sqrt(means((responses - means(responses)) ** 2))
    return np.where(sds < ROUND_OFF, 0, sds)


def _power_of_the_mean(responses: np.ndarray) -> float:
    """Fit the power p in SD ~ mean**p, from one column of responses for each target.

    Scalar timing gives 1, and a Poisson clock gives 0.5.
    """
    x, y = np.log(means(responses)), np.log(_sds(responses))
    return float(((x - x.mean()) * y).sum() / ((x - x.mean()) ** 2).sum())


def _skew_over_cv(responses: np.ndarray) -> float:
    sds = _sds(responses)
    skews = means((responses - means(responses)) ** 3) / sds**3
    return float(np.mean(skews * means(responses) / sds))


def _without_spread(responses: np.ndarray) -> str:
    with np.errstate(all="ignore"):
        return "Its responses do not vary." if (_sds(responses) == 0).any() else ""


def _bursts(column: Column, fired: np.ndarray, own: bool) -> np.ndarray:
    """Find when each trial starts and stops responding.

    A model with `own` start and stop events is asked for them. For any other, we simulate the
    presses of the peak task around its response, and analyse them as we would an animal's.
    """
    target, n, seed = column.middle, fired.size, column.seed_for("bursts")
    if own:
        how = {"record": ["output.start", "output.stop"], "record_until": 3 * target * second}
        how |= {"trials": n, "record_trials": n, "seed": seed, "engine": column.engine}
        events = simulate(column.model, target * second, **how, **column.parameters).events
        firsts = events.groupby(["trial", "event"], observed=True)["time_s"].min().unstack()
        return firsts.reindex(index=range(n), columns=["start", "stop"]).to_numpy(float)
    fired = fired[:MOST_PROBES]
    bursts = np.outer(np.nan_to_num(fired), [1 - BURST_WIDTH, 1 + BURST_WIDTH])
    rates = BASE_PRESSES / target, BURST_PRESSES / target
    presses = probe_presses(bursts, 3 * target, *rates, 0, np.random.default_rng(seed))
    found: pd.DataFrame = start_stop_times(presses.assign(target_s=target))
    return np.where(np.isnan(fired[:, None]), np.nan, found[["start_s", "stop_s"]])


def _start_and_stop(bursts: np.ndarray, own: bool) -> Measured:
    whole = bursts[np.isfinite(bursts).all(axis=1)]
    start_spread = jackknife(lambda b: np.corrcoef(b[:, 0], b[:, 1] - b[:, 0])[0, 1], whole)
    start_stop = jackknife(lambda b: np.corrcoef(b.T)[0, 1], whole)
    also = [Condition("Start and stop go together", start_stop, LEAST)]
    rule = "" if own else "Poisson presses in a burst around its one response"
    return Measured(start_spread, bursts.sum(axis=1), also, rule)


def timing(column: Column) -> Rows:
    facts = column.timer(column.middle).facts
    targets = [column.short, column.middle, column.long]
    trials = min(TRIALS_AN_ANIMAL * column.size, max(ENOUGH_TRIALS, 5 * column.size))
    how = column.parameters, trials, column.engine
    plans = [make_plan(column.model, target * second, *how, trained=True) for target in targets]
    fired = np.transpose(timer_readings(plans, column.seed_for("timing")))

    def bisection() -> Measured:
        # By the ratio rule, a duration is long if it is past the anchors' geometric mean.
        points = np.sqrt(fired[:, 0] * fired[:, 2] / (column.short * column.long))
        rule = facts.not_its_own(bisection="the ratio rule, on its two anchors")
        return Measured(_median(points[np.isfinite(points)]), points, our_rule=rule)

    ours = facts.not_its_own(response=OUR_RESPONSE)
    own, absent = {"start", "stop"} <= set(facts.events), _without_spread(fired)
    return {
        "scalar property": lambda: Measured(
            jackknife(_power_of_the_mean, fired), fired, absent=absent
        ),
        "skew": lambda: Measured(
            jackknife(_skew_over_cv, fired), fired, our_rule=ours, absent=absent
        ),
        "bisection": bisection,
        "start and stop": lambda: _start_and_stop(_bursts(column, fired[:, 1], own), own),
    }


def _median(values: np.ndarray) -> Estimate:
    from scipy.stats import quantile_test

    if not values.size:
        return Estimate()
    return Estimate(
        float(np.median(values)), *map(float, quantile_test(values).confidence_interval())
    )


def simultaneous(column: Column) -> Rows:
    timer = column.timer(column.short, column.long)
    trials = column.size * (2 if timer.facts.training_trials else 4)
    table = single_trials(timer, trials, column.seed_for("simultaneous"))
    fired = table.pivot(index="trial", columns="target_s", values="response_s").to_numpy()
    rule = "a second copy of the circuit" if timer.is_copied else ""
    found = jackknife(_power_of_the_mean, fired)
    measured = Measured(found, fired, our_rule=rule, absent=_without_spread(fired))
    return {"simultaneous timing": lambda: measured}
