"""A model as the fit sees it: a distribution at each target, from theory or from simulation."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import second

from ...errors import InputError, OutOfRange, collecting_notices
from ...theory import laws
from ..catalogue import Builder
from ..plan import make_plan
from ..tasks import timer_readings

SIMULATED_TRIALS = 2000
SEQUENTIAL_TRIALS = 200
LEAST_ANSWERED = 0.2


@dataclass(frozen=True)
class Variant:
    """One point of a simulated model's grid; a model with a theory has just one."""

    laws: list[laws.Law]
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Candidate:
    method: str
    variants: list[Variant]
    note: str = ""


def baseline(targets: Sequence[float]) -> Candidate:
    return Candidate("likelihood", [Variant([laws.scalar_gaussian()] * len(targets))])


def _simulated(
    model: Builder | str, targets: Sequence[float], settings: dict[str, Any], trials: int, seed: int
) -> Variant | str:
    """Or the reason why these settings cannot reach the targets."""
    found = {}
    for target in sorted(targets, reverse=True):  # the longest is the likeliest to fail
        plan = make_plan(model, target * second, settings, trials, "auto")
        if plan.exact and (reason := plan.simulator.hopeless()):
            return f"at {target:g} s {reason}"
        (times,) = timer_readings([plan], seed)
        if np.isfinite(times).mean() < LEAST_ANSWERED:
            return (
                f"at {target:g} s it responds by itself on only {np.isfinite(times).mean():.0%} of "
                "trials"
            )
        found[target] = laws.empirical(times / target)
    return Variant([found[target] for target in targets], settings)


def candidate(
    model: Builder | str, targets: Sequence[float], grid: Mapping[str, Sequence[Any]], seed: int
) -> Candidate:
    try:
        with collecting_notices():  # about engines, which a likelihood does not use
            plans = [make_plan(model, target * second, {}, None, "auto") for target in targets]
    except OutOfRange as error:
        return Candidate("none", [], f"cannot reach the data's intervals: {error}")
    known = [p.simulator.law() for p in plans if p.exact and p.simulator.model.target == p.target]
    if not grid and len(known) == len(plans) and all(known):
        return Candidate("likelihood", [Variant([law for law in known if law])])
    grid = grid or (plans[0].simulator.fit_grid if isinstance(model, str) else {})
    trials = SEQUENTIAL_TRIALS if plans[0].simulator.sequential else SIMULATED_TRIALS
    if not all(len(values) for values in grid.values()):
        raise InputError("Each parameter of a grid needs at least one value.")
    tried = [
        _simulated(model, targets, dict(zip(grid, values, strict=True)), trials, seed)
        for values in itertools.product(*grid.values())
    ]
    variants = [each for each in tried if isinstance(each, Variant)]
    if not variants:
        return Candidate("none", [], f"cannot reach the data's intervals: {tried[0]}")
    short = (
        f"{len(tried) - len(variants)} of {len(tried)} grid points cannot reach the data's "
        "intervals"
    )
    return Candidate("simulation", variants, short if len(variants) < len(tried) else "")
