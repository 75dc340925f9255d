"""The one-dimensional unit of Almeida & Ledberg (2010), eq. 7."""

import functools
from typing import Any

from brian2 import Quantity, ms

from .. import checks
from ..engine.brian.expressions import evaluate
from ..theory import saddle_node as theory
from ..theory.stopwatch import Passage
from .unit import Unit

# The range of mu, in units of theory.input_scale: about 0.2 s to an hour at the paper's values.
SCALED_RANGE = (-0.85, -0.05)
# What sets the pace: the control's name and range, and mu and sigma as it makes them.
# With "sigma" and "drive", a control of 1 is the paper's unit for 1 s.
_PACES: dict[str, tuple[str, Any, str, str]] = {
    "mu": ("mu", None, "mu", "sigma"),
    "sigma": ("noise_gain", (0.42, 2.0), "mu_base", "sigma*noise_gain"),
    "drive": ("drive", (0.42, 1.4), "mu_base*(3 - 2*drive)", "sigma*sqrt(drive)"),
}


def passage_in_seconds(mu: float, beta: float, sigma: float, boundary: float) -> Passage:
    in_ms = theory.passage(mu, beta, sigma, boundary)
    return Passage(in_ms.times / 1000, in_ms.hazards, in_ms.tail_rate * 1000)


def _passage(timed_by: str, constants: dict[str, float], control: float) -> Passage:
    name, _, *codes = _PACES[timed_by]
    mu, sigma = (evaluate(code, {**constants, name: control}) for code in codes)
    return passage_in_seconds(mu, constants["beta"], sigma, theory.BOUNDARY)


class SaddleNode(Unit):
    """dx/dt = mu + beta x^2 + sigma xi, activated at x > 2 (Almeida & Ledberg 2010, eq. 7).

    `timed_by` is "mu" (the mean input), "sigma" (the noise amplitude alone) or "drive" (an input
    rate, with which both the mean and the variance grow); the last two are from section 6.

    Departure: the control is found from the whole passage-time distribution (eq. 14), not from its
    mean (eqs. 1 and 13), which would respond 2% early at 1 s.
    """

    def __init__(
        self,
        *,
        beta: float = theory.BETA,
        sigma: float = theory.SIGMA,
        timed_by: str = "mu",
        dt: Quantity = 0.02 * ms,
        precision: str | None = None,
    ) -> None:
        constants = {
            "beta": checks.number("beta", beta, 0, above=True),
            "sigma": checks.number("sigma", sigma, 0, above=True),
        }
        control, limits, mu, amplitude = _PACES[checks.choice("timed_by", timed_by, _PACES)]
        scale = theory.input_scale(beta, sigma)
        if limits is None:
            limits = tuple(end * scale for end in SCALED_RANGE)
        else:
            constants["mu_base"] = -0.0117 * scale / theory.input_scale()
        super().__init__(
            f"dx/dt = ({mu} + beta*x**2)/ms + {amplitude}*xi/sqrt(ms) : 1",
            activated=f"x > {theory.BOUNDARY}",
            control=control,
            control_range=limits,
            initial={"x": f"-sqrt(abs({mu})/beta)"},
            parameters=constants,
            dt=dt,
            precision=self._choose_precision(precision, checked=True),
            theory=functools.partial(_passage, timed_by, constants),
        )
        usual = (beta, sigma) == (theory.BETA, theory.SIGMA)
        self.converged_step = float(1 * ms if usual else 0.02 * ms)
