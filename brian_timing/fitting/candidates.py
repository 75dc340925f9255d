"""Finds a model's distribution of responses at each target, from theory or by simulation."""

import itertools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from brian2 import second

from ..circuit.building import Builder
from ..errors import InputError, OutOfRange, collecting_notices
from ..models.catalogue import own_parameters
from ..tasks.behaviour import timer_readings
from ..tasks.plan import make_plan
from ..theory import laws
from .variants import Candidate, Variant

SIMULATED_TRIALS = 2000
TRIALS_AFTER_TRAINING = 200  # they follow one another, and so cost far more
LEAST_ANSWERED = 0.2
OUT_OF_REACH = "cannot reach the data's intervals"


def _simulated(
    model: Builder | str, targets: Sequence[float], settings: dict[str, Any], trials: int, seed: int
) -> list[laws.Law] | str:
    """Simulate the distribution at each target, or say why these settings cannot reach it."""
    found = {}
    for target in sorted(targets, reverse=True):  # the longest is the likeliest to fail
        plan = make_plan(model, target * second, settings, trials, "auto", trained=True)
        if plan.family and (reason := plan.family.attachments.hopeless(plan.family.model)):
            return f"at {target:g} s {reason}"
        (times,) = timer_readings([plan], seed)
        if (answered := np.isfinite(times).mean()) < LEAST_ANSWERED:
            return f"at {target:g} s it responds by itself on only {answered:.0%} of trials"
        found[target] = laws.empirical(times / target)
    return [found[target] for target in targets]


def candidate(
    model: Builder | str,
    targets: Sequence[float],
    grid: Mapping[str, Sequence[Any]],
    seed: int,
    held: Mapping[str, Any] = MappingProxyType({}),
) -> Candidate:
    """Prepare a model for fitting. The builder gets `held`, and each point of `grid` in turn."""
    if not all(len(values) for values in grid.values()):
        raise InputError("Each parameter of a grid needs at least one value.")
    # A parameter without a default is given the grid's first value here.
    needed = (name for name, each in own_parameters(model).items() if each.default is each.empty)
    first = {name: grid[name][0] for name in needed if name in grid} | dict(held)
    try:
        with collecting_notices():  # they concern engines, and nothing is simulated here
            plans = [make_plan(model, target * second, first, None, "auto") for target in targets]
    except OutOfRange as error:
        return Candidate("none", note=f"{OUT_OF_REACH}: {error}")
    # A user's builder may hand one of ours another target, and its law is then not this one's.
    families = [p.family for p in plans if p.family and p.family.model.target == p.target]
    known = [each.attachments.law(each.model) for each in families]
    if not grid and len(known) == len(plans) and all(known):
        return Candidate("likelihood", [Variant([law for law in known if law])], targets)
    if not grid and families and isinstance(model, str):
        grid = families[0].attachments.fit_grid
    trials = TRIALS_AFTER_TRAINING if plans[0].measurement.training_trials else SIMULATED_TRIALS
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    tried = [_simulated(model, targets, {**held, **point}, trials, seed) for point in points]
    pairs = zip(tried, points, strict=True)
    variants = [
        Variant(found, {name: float(value) for name, value in point.items()})
        for found, point in pairs
        if not isinstance(found, str)
    ]
    if not variants:
        return Candidate("none", note=f"{OUT_OF_REACH}: {tried[0]}")
    lost = len(tried) - len(variants)
    note = f"{lost} of {len(tried)} grid points {OUT_OF_REACH}" if lost else ""
    return Candidate("simulation", variants, targets, note, trials)
