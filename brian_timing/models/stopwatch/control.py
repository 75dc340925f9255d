"""A unit's control as a function of the duration that it times."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ... import quantities
from ...neurons.unit import Unit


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


class ControlCurve:
    """The control as a smooth function of log duration, for Python and for Brian's equations."""

    def __init__(self, unit: Unit, durations: Sequence[float], controls: Sequence[float]) -> None:
        self.unit, self.axis = unit, Axis(unit)
        self.shortest, self.longest = min(durations), max(durations)
        positions = self.axis.position(np.array(controls))
        degree = min(len(durations) - 1, 4)
        self.polynomial = Polynomial.fit(np.log(durations), positions, degree).convert()

    def control(self, duration: float) -> float:
        return float(self.axis.control(self.polynomial(math.log(duration))))

    def code(self, log_duration: str) -> str:
        position = polynomial_code(self.polynomial, log_duration)
        unit = quantities.unit_name(self.unit.control_range[0])
        return f"{'exp' if self.axis.logarithmic else ''}({position})*({unit})"

    def hastened(self, log_duration: str, gain: str) -> str:
        """Return code that shifts the present control to make a unit `gain` times as fast."""
        return self.moved(log_duration, f"({log_duration} - log({gain}))")

    def moved(self, log_duration: str, new_log_duration: str) -> str:
        """Return code that shifts the present control from one duration to another."""
        there = polynomial_code(self.polynomial, new_log_duration)
        shift = f"({there} - {polynomial_code(self.polynomial, f'({log_duration})')})"
        if self.axis.logarithmic:
            return f"{self.unit.control}*exp({shift})"
        return f"{self.unit.control} + {shift}*({quantities.unit_name(self.unit.control_range[0])})"


def polynomial_code(polynomial: Polynomial, x: str) -> str:
    code = "0"
    for coefficient in polynomial.convert().coef[::-1]:
        code = f"({float(coefficient)!r} + {x}*{code})"
    return code
