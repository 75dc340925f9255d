"""Find the control value at which a stop-watch times a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline

from ... import work
from ...engine import cache, quantities
from ...errors import InputError, OutOfRange, SimulationError
from ...neurons.unit import Unit
from ...theory import stopwatch as theory

# measure(controls, trials, horizon, seed) -> responses, a row a control, and the first activation
Measure = Callable[[np.ndarray, int, float, int], tuple[np.ndarray, np.ndarray]]
HORIZON_IN_TARGETS = 4
_passages: dict[str, list[theory.Passage]] = {}


@dataclass(frozen=True)
class Calibration:
    control: float  # SI units
    method: str
    error: float  # of the mean response, relative


class Axis:
    """The scale on which to interpolate a unit's control: logarithmic if it spans decades."""

    def __init__(self, unit: Unit) -> None:
        low, high = map(float, unit.control_range)
        self.logarithmic = low > 0 and high > 100 * low
        self.ends = self.position(low), self.position(high)

    def position(self, control: Any) -> Any:
        return np.log(control) if self.logarithmic else control

    def control(self, position: Any) -> Any:
        return np.exp(position) if self.logarithmic else position


def _out_of_range(unit: Unit, target: float, reach: str) -> OutOfRange:
    low, high = (f"{float(end):.6g}" for end in unit.control_range)
    return OutOfRange(
        f"A target of {target:g} s is outside the range that this unit can time: over its control "
        f"range ({unit.control} from {low} to {high}) the stop-watch responds {reach}."
    )


def by_theory(unit: Unit, n_units: int, threshold: int, target: float) -> Calibration:
    assert unit.theory is not None
    axis = Axis(unit)
    nodes = np.linspace(*axis.ends, 17)
    if unit.key not in _passages:
        _passages[unit.key] = [unit.theory(float(control)) for control in axis.control(nodes)]
    means = [passage.response_moments(n_units, threshold)[0] for passage in _passages[unit.key]]
    roots = CubicSpline(nodes, np.log(means)).solve(math.log(target), extrapolate=False)
    if roots.size == 0:
        raise _out_of_range(unit, target, f"after {min(means):.3g} s to {max(means):.4g} s")
    return Calibration(float(axis.control(roots[0])), "theory", unit.theory_error)


def by_simulation(
    unit: Unit, n_units: int, threshold: int, target: float, error: float, measure: Measure
) -> Calibration:
    trials = math.ceil((theory.cv(n_units, threshold) / error) ** 2 / 2) + 8

    def search() -> dict[str, Any]:
        with work.progress_bar(f"Calibrating {unit.control} for {target:g} s", 2 * trials + 100):
            return _Search(unit, target, theory.cv(n_units, threshold), measure).run(trials)

    found = cache.arrays("calibration", repr((unit.key, n_units, threshold, target, error)), search)
    return Calibration(float(found["control"]), "simulation", float(found["error"]))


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
                raise _out_of_range(self.unit, self.target, self.reach(means))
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


class ControlCurve:
    """The control as a smooth function of log duration, for Python and for Brian's equations."""

    def __init__(self, unit: Unit, durations: Sequence[float], controls: Sequence[float]) -> None:
        self.unit, self.axis = unit, Axis(unit)
        self.shortest, self.longest = min(durations), max(durations)
        positions = self.axis.position(np.array(controls))
        self.polynomial = Polynomial.fit(
            np.log(durations), positions, min(len(durations) - 1, 4)
        ).convert()

    def control(self, duration: float) -> float:
        return float(self.axis.control(self.polynomial(math.log(duration))))

    def code(self, log_duration: str) -> str:
        position = polynomial_code(self.polynomial, log_duration)
        unit = quantities.unit_name(self.unit.control_range[0])
        return f"{'exp' if self.axis.logarithmic else ''}({position})*({unit})"

    def hastened(self, log_duration: str, gain: str) -> str:
        """The control, which times that duration, moved so as to run `gain` times as fast."""
        there = polynomial_code(self.polynomial, f"({log_duration} - log({gain}))")
        shift = f"({there} - {polynomial_code(self.polynomial, f'({log_duration})')})"
        if self.axis.logarithmic:
            return f"{self.unit.control}*exp({shift})"
        return f"{self.unit.control} + {shift}*({quantities.unit_name(self.unit.control_range[0])})"


def polynomial_code(polynomial: Polynomial, x: str) -> str:
    code = "0"
    for coefficient in polynomial.convert().coef[::-1]:
        code = f"({float(coefficient)!r} + {x}*{code})"
    return code
