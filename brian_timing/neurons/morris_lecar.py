"""The persistent sodium plus potassium cell of Almeida & Ledberg (2010), eq. 9."""

import functools
from typing import Any

import numpy as np
from brian2 import Equations, Quantity, cm, ms, msiemens, mV, uF

from .. import checks, quantities
from ..engine.brian.expressions import evaluate
from ..errors import InputError
from ..theory import saddle_node as theory
from ..theory.stopwatch import Passage
from .cell import overridden
from .saddle_node import SCALED_RANGE, passage_in_seconds
from .unit import Unit

EQUATIONS = """
dV/dt = (I_ion + (mu + sigma*xi*sqrt(ms))*uA/cm**2)/C : volt
dn/dt = (n_inf - n)/tau_n : 1
I_ion = -g_L*(V - E_L) - g_Na*m_inf*(V - E_Na) - g_K*n*(V - E_K) : amp/meter**2
m_inf = 1/(1 + exp((m_half - V)/m_k)) : 1
n_inf = 1/(1 + exp((n_half - V)/n_k)) : 1
"""
PARAMETERS = {
    "C": 1 * uF / cm**2,
    "g_L": 8 * msiemens / cm**2,
    "g_Na": 20 * msiemens / cm**2,
    "g_K": 10 * msiemens / cm**2,
    "E_L": -80 * mV,
    "E_Na": 60 * mV,
    "E_K": -90 * mV,
    "m_half": -20 * mV,
    "m_k": 15 * mV,
    "n_half": -25 * mV,
    "n_k": 5 * mV,
    "tau_n": 0.165 * ms,
    "sigma": 0.06,
}


def is_noisy(sigma: float, dt: Any, defaults: dict[str, Any]) -> bool:
    """Tell whether the noise per step hides rounding: it must be a tenth of the default or more."""
    steps = quantities.duration("dt", dt) / (0.02 * ms)
    return bool(abs(sigma) * np.sqrt(steps) >= 0.1 * defaults["sigma"])


@functools.lru_cache(maxsize=32)
def _reduce(constants: tuple[tuple[str, float], ...]) -> theory.Reduction:
    """Reduce the cell's equations to a saddle-node, in the paper's units (mV, ms and uA/cm^2)."""
    equations, values = Equations(EQUATIONS), {**dict(constants), "mu": 0.0, "xi": 0.0}
    capacitance = values["C"] / float(uF / cm**2)

    def at(code: str, state: Any) -> float:
        return evaluate(code, {**values, "V": state[0] / 1000, "n": state[1]}, equations)

    def field(state: Any) -> Any:
        dv, dn = (at(equations[name].expr.code, state) for name in "Vn")
        return np.array([dv, dn / 1000])

    try:
        fold = theory.reduce_at_fold(
            field, lambda v: np.array([v, at("n_inf", (v, 0))]), (-90, -20)
        )
    except ValueError as error:
        raise InputError(f"With these parameters {error}, so the cell cannot keep time.") from error
    current, gain = fold.current * capacitance, fold.gain / capacitance
    return theory.Reduction(current, fold.voltage, gain, fold.curvature)


def _passage(fold: theory.Reduction, sigma: float, mu: float) -> Passage:
    reduced = fold.gain * (mu - fold.current), fold.curvature, fold.gain * sigma
    return passage_in_seconds(*reduced, boundary=6.0)


class MorrisLecar(Unit):
    """A bistable spiking cell, activated by its first spike (Almeida & Ledberg 2010, eq. 9).

    Its control is the mean input `mu`. Both `mu` and the noise `sigma` are plain numbers in
    uA/cm^2, as in the paper. The cell is calibrated from its centre-manifold reduction, which is
    in the attribute `reduction`.

    It departs from the paper in three ways. `E_Na` is 60 mV, because the printed 50 mV does not
    give the paper's own bifurcation point. The inputs are positive. The step is 0.02 ms in place
    of 0.002 ms.

    Args:
        dt: The time step.
        precision: "single" or "double", for the compiled code. The default is single, unless the
            noise is so weak that rounding errors could matter.
        **parameters: New values for any constant of the equations, such as `g_Na` or `sigma`.
            `print(bt.MorrisLecar())` shows the equations and the defaults.
    """

    defaults = PARAMETERS

    def __init__(
        self, *, dt: Quantity = 0.02 * ms, precision: str | None = None, **parameters: Any
    ) -> None:
        values = overridden(PARAMETERS, parameters, ["dt", "precision"])
        sigma = checks.number("sigma", values["sigma"], 0, above=True)
        fold = self.reduction = _reduce(tuple((k, float(v)) for k, v in values.items()))
        scale = theory.input_scale(fold.curvature, fold.gain * sigma) / fold.gain
        low, high = (round(fold.current + end * scale, 8) for end in SCALED_RANGE)
        depth = f"sqrt(abs(mu - {fold.current:.8f})*{fold.gain / fold.curvature:.6f})"
        super().__init__(
            EQUATIONS,
            spike="V > -20*mV",
            activated="V > -20*mV",
            control="mu",
            control_range=(low, high),
            initial={"V": f"({fold.voltage:.5f} - {depth})*mV", "n": "n_inf"},
            parameters=values,
            dt=dt,
            precision=self._choose_precision(precision, checked=is_noisy(sigma, dt, PARAMETERS)),
            theory=functools.partial(_passage, fold, sigma),
            theory_error=0.02,
        )
        self.converged_step = float(0.02 * ms if parameters else 0.1 * ms)
