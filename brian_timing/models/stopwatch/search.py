"""Calibration by simulation: of units that have no theory, and of the Poisson readout."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import work
from ...engine.toolchain import cache
from ...errors import InputError, OutOfRange
from ...neurons.unit import Unit
from ...theory import stopwatch as theory
from ..search import Search, Unreachable
from .control import Axis, out_of_range

# measure(controls, trials, horizon, round) gives the responses, with a row for each control, and in
# round 1 the time of the first activation.
Measure = Callable[[np.ndarray, int, float, int], tuple[np.ndarray, np.ndarray]]


def by_simulation(
    unit: Unit, n_units: int, threshold: int, target: float, error: float, measure: Measure
) -> tuple[float, float]:
    """The control that times `target`, and the relative error of the mean response there."""
    cv, axis, rounds = theory.cv(n_units, threshold), Axis(unit), itertools.count(2)
    few, trials = math.ceil((cv / 0.08) ** 2) + 1, math.ceil((cv / error) ** 2 / 2) + 8

    def sample(positions: np.ndarray, trials: int, horizon: float) -> np.ndarray:
        return measure(axis.control(positions), trials, horizon, next(rounds))[0]

    def find() -> dict[str, Any]:
        search = Search(target, sample, unit.control, axis.control)
        with work.progress_bar(f"Calibrating {unit.control} for {target:g} s", 2 * trials + 100):
            at_the_ends = measure(axis.control(np.asarray(axis.ends)), 1, search.horizon, 1)
            _check_activation(unit, search.horizon, *at_the_ends)
            try:
                position, error = search.between(axis.ends, few, trials)
            except Unreachable as reach:
                raise out_of_range(unit, target, str(reach)) from None
        return {"control": axis.control(position), "error": error}

    found = cache.arrays("calibration", repr((unit.key, n_units, threshold, target, error)), find)
    return float(found["control"]), float(found["error"])


def _check_activation(unit: Unit, horizon: float, responses: np.ndarray, first: np.ndarray) -> None:
    low, high = unit.control_range
    where = f"with {unit.control} at {low} and at {high}"
    if np.isnan(first).all():
        raise InputError(
            f"The unit never activates: {unit.activated!r} did not come true within {horizon:g} s "
            f"{where}. Check the condition, the noise and control_range."
        )
    if (responses <= 3 * float(unit.dt)).all():
        raise InputError(
            f"The unit activates at once: {unit.activated!r} holds from the start {where}. Check "
            "the condition and `initial`."
        )


def for_readout(
    key: str, target: float, trials: int, responses: Callable[[float], np.ndarray]
) -> tuple[float, float]:
    """The duration whose `responses` have the mean `target`, and the relative error of that mean.

    If there is no such duration, it returns the target itself and NaN.
    """

    def sample(positions: np.ndarray, trials: int, horizon: float) -> np.ndarray:
        return np.array([responses(math.exp(position)) for position in positions])

    def find() -> dict[str, Any]:
        try:
            with work.progress_bar("Calibrating the readout", 4 * trials):
                found, error = Search(target, sample, "pace").near(math.log(target), 0.75, trials)
        except (Unreachable, OutOfRange):
            return {"duration": target, "error": math.nan}
        return {"duration": math.exp(found), "error": error}

    found = cache.arrays("readout", key, find)
    return float(found["duration"]), float(found["error"])
