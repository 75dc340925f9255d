"""The one-dimensional unit of Almeida & Ledberg (2010), eq. 7."""

import functools
from typing import Any

from brian2 import Quantity, ms

from .. import checks
from ..engine.brian.expressions import evaluate
from ..theory import saddle_node as theory
from ..theory.stopwatch import Passage
from .unit import Unit

# The range of mu, in units of theory.input_scale. With the paper's values it times 0.2 s to 1 h.
SCALED_RANGE = (-0.85, -0.05)
# For each `timed_by`: the control's name, its range, and the expressions for mu and sigma.
# With "sigma" and "drive", a control of 1 gives the unit that times 1 s in the paper.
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
    """The normal form of a saddle-node bifurcation, with noise (Almeida & Ledberg 2010, eq. 7).

    The unit follows dx/dt = mu + beta x^2 + sigma xi, with time in ms. It is activated when x > 2.

    We calibrate it from the whole distribution of activation times (eq. 14). The paper uses only
    the mean (eqs. 1 and 13), with which a stop-watch for 1 s would respond 2% early.

    Args:
        beta: The coefficient of the quadratic term.
        sigma: The amplitude of the noise.
        timed_by: What sets the interval. "mu" is the mean input, "sigma" is the amplitude of the
            noise, and "drive" is an input rate that raises both the mean and the variance. The
            last two are from the paper's section 6.
        dt: The time step.
        precision: "single" (the default) or "double", for the compiled code.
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
