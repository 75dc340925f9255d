"""The memoryless unit of Almeida & Ledberg (2010), section 3."""

import functools
import math

import numpy as np
from brian2 import Hz, Quantity, ms

from .. import quantities
from ..theory.stopwatch import Passage
from .unit import Unit


def _passage(dt: float, rate: float) -> Passage:
    # An activation is detected at the end of its step, which is half a step late on average.
    return Passage(np.array([0, dt / 2, dt / 2 + 1 / rate]), np.array([0, 0, 1.0]), rate)


class Markov(Unit):
    """An abstract unit that activates at a constant rate (Almeida & Ledberg 2010, section 3).

    The rate is its control, `p`. The unit has no other state, so it is the fastest to simulate.

    Args:
        dt: The time step.
    """

    converged_step = math.inf

    def __init__(self, *, dt: Quantity = 1 * ms) -> None:
        dt = quantities.duration("dt", dt)
        super().__init__(
            "",
            activated="rand() < -expm1(-p*dt)",
            control="p",
            control_range=(1e-5 * Hz, 0.2 / dt),
            dt=dt,
            precision=self._choose_precision(None, checked=True),
            theory=functools.partial(_passage, float(dt)),
        )
