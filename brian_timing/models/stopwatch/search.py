"""Calibration by simulation: of units without a theory, and of the Poisson readout."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ... import work
from ...engine.toolchain import cache
from ...errors import InputError, OutOfRange, SimulationError
from ...neurons.unit import Unit
from ...theory import stopwatch as theory
from .control import Axis, out_of_range

# measure(controls, trials, horizon, round) -> responses, a row a control, and the first activation
Measure = Callable[[np.ndarray, int, float, int], tuple[np.ndarray, np.ndarray]]
HORIZON_IN_TARGETS = 4


def by_simulation(
    unit: Unit, n_units: int, threshold: int, target: float, error: float, measure: Measure
) -> tuple[float, float]:
    """The control, and the relative error of the mean response there."""
    trials = math.ceil((theory.cv(n_units, threshold) / error) ** 2 / 2) + 8

    def search() -> dict[str, Any]:
        with work.progress_bar(f"Calibrating {unit.control} for {target:g} s", 2 * trials + 100):
            return _Search(unit, target, theory.cv(n_units, threshold), measure).run(trials)

    found = cache.arrays("calibration", repr((unit.key, n_units, threshold, target, error)), search)
    return float(found["control"]), float(found["error"])


def for_readout(
    key: str, target: float, trials: int, responses: Callable[[float], np.ndarray]
) -> tuple[float, float]:
    """The duration whose `responses` have the mean `target`, and the relative error of that mean.

    If there is none: the target itself, and NaN. This is the secant method, in logarithms.
    """

    def search() -> dict[str, Any]:
        position, slope, last = math.log(target), 0.75, None
        with work.progress_bar("Calibrating the readout", 4 * trials), suppress(OutOfRange):
            for _ in range(8):
                sample = responses(math.exp(position))
                miss = math.log(sample.mean() / target)
                error = sample.std() / sample.mean() / math.sqrt(trials)
                if abs(miss) < 3 * error:
                    return {"duration": math.exp(position - miss / slope), "error": error}
                if last is not None:
                    slope = max((miss - last[1]) / (position - last[0]), 0.1)
                last, position = (position, miss), position - float(np.clip(miss / slope, -2, 2))
        return {"duration": target, "error": math.nan}

    found = cache.arrays("readout", key, search)
    return float(found["duration"]), float(found["error"])


class _Search:
    """Zoom in with a few trials, then interpolate between two well-measured neighbours."""

    def __init__(self, unit: Unit, target: float, cv: float, measure: Measure) -> None:
        self.unit, self.target, self.measure = unit, target, measure
        self.axis = Axis(unit)
        self.few = math.ceil((cv / 0.08) ** 2) + 1
        self.horizon = HORIZON_IN_TARGETS * target
        self.round = 0

    def responses(
        self, positions: Any, trials: int, horizon: float
    ) -> tuple[np.ndarray, np.ndarray]:
        self.round += 1
        return self.measure(self.axis.control(np.asarray(positions)), trials, horizon, self.round)

    def check_ends(self) -> None:
        responses, earliest = self.responses(self.axis.ends, 1, self.horizon)
        low, high = self.unit.control_range
        where = f"with {self.unit.control} at {low} and at {high}"
        if np.isnan(earliest).all():
            raise InputError(
                f"The unit never activates: {self.unit.activated!r} did not come true within "
                f"{self.horizon:g} s {where}. Check the condition, the noise and control_range."
            )
        if (responses <= 3 * float(self.unit.dt)).all():
            raise InputError(
                f"The unit activates at once: {self.unit.activated!r} holds from the start "
                f"{where}. Check the condition and `initial`."
            )

    def bracket(self) -> tuple[float, float]:
        """A position near the target, and the slope of log response time there."""
        ends = self.axis.ends
        for zoom in range(12):
            positions = np.linspace(*ends, 6)
            responses, _ = self.responses(positions, self.few, self.horizon)
            means = np.nan_to_num(responses, nan=self.horizon).mean(axis=1)
            misses = np.log(means / self.target)
            crossings = np.flatnonzero(misses[1:] * misses[:-1] <= 0)
            if crossings.size == 0 and zoom == 0:
                raise out_of_range(self.unit, self.target, self.reach(means))
            # A noisy end of the last bracket may have lost the crossing; it is then close by.
            k = crossings[0] if crossings.size else min(int(np.argmin(abs(misses))), 4)
            if abs(misses[k : k + 2]).max() < 1.1:
                usable = abs(misses) < 1.1
                slope = np.polyfit(positions[usable], misses[usable], 1)[0]
                return float(positions[k : k + 2].mean() - misses[k : k + 2].mean() / slope), slope
            ends = positions[k], positions[k + 1]
        raise SimulationError(
            f"The response time jumps past {self.target:g} s near {self.unit.control} = "
            f"{self.axis.control(ends[0]):g}, so no value times it. The unit may need more noise."
        )

    def reach(self, means: np.ndarray) -> str:
        if means.min() > 0.99 * self.horizon:
            return f"only after more than {self.horizon:g} s"
        longest = "more than " if means.max() > 0.99 * self.horizon else ""
        return f"after about {means.min():.3g} s to {longest}{means.max():.3g} s"

    def run(self, trials: int) -> dict[str, Any]:
        self.check_ends()
        position, slope = self.bracket()
        for _ in range(6):
            step = min(0.12 / abs(slope), (self.axis.ends[1] - self.axis.ends[0]) / 2)
            centre = np.clip(position, self.axis.ends[0] + step, self.axis.ends[1] - step)
            horizon = 5 * self.horizon
            responses, _ = self.responses([centre - step, centre + step], trials, horizon)
            responses = np.nan_to_num(responses, nan=horizon)
            means = responses.mean(axis=1)
            low, high = np.log(means / self.target)
            share = low / (low - high)
            position, slope = centre + step * (2 * share - 1), (high - low) / (2 * step)
            if abs(share - 0.5) < 0.8:
                errors = responses.std(axis=1, ddof=1) / means / np.sqrt(trials)
                error = np.hypot((1 - share) * errors[0], share * errors[1])
                return {"control": self.axis.control(position), "error": error}
        raise SimulationError(
            f"Calibration for {self.target:g} s did not settle: near it the response hardly "
            f"depends on {self.unit.control}, or the target is at the very end of control_range."
        )
