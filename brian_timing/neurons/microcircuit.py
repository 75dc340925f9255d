"""A reconstruction of the three-cell unit of Almeida & Ledberg (2010), section 4.2."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Quantity, cm, ms, msiemens, uF
from numpy.polynomial import Polynomial

from ..theory.stopwatch import Passage
from .cell import overridden
from .morris_lecar import is_noisy
from .unit import Unit

EQUATIONS = """
dVs/dt = (-g_L*(Vs + 80*mV) - g_Na*m**3*h*(Vs - 55*mV) - g_K*n**4*(Vs + 90*mV)
          - g_c*(Vs - Vd))/C : volt
dVd/dt = (-g_L*(Vd + 80*mV) - g_c*(Vd - Vs) - g_NMDA*S*Vd/(1 + 0.15*exp(-0.08*Vd/mV))
          + (mu + sigma*xi*sqrt(ms))*uA/cm**2)/C : volt
dm/dt = 2.5*(a_m*(1 - m) - b_m*m) : 1
dh/dt = 2.5*(a_h*(1 - h) - b_h*h) : 1
dn/dt = 5*(a_n*(1 - n) - b_n*n) : 1
a_m = 1/exprel(-0.1*(Vs/mV + 32))/ms : Hz
b_m = 4*exp(-(Vs/mV + 57)/18)/ms : Hz
a_h = 0.07*exp(-(Vs/mV + 48)/20)/ms : Hz
b_h = 1/(exp(-0.1*(Vs/mV + 18)) + 1)/ms : Hz
a_n = 0.1/exprel(-0.1*(Vs/mV + 34))/ms : Hz
b_n = 0.125*exp(-(Vs/mV + 44)/80)/ms : Hz
dx/dt = (10*(1 - x)/(1 + exp(-Vs/(2*mV))) - 0.5*x)/ms : 1
ds/dt = (x*(1 - s) - 0.01*s)/ms : 1
S : 1
"""
PARAMETERS = {
    "C": 1 * uF / cm**2,
    "g_L": 0.1 * msiemens / cm**2,
    "g_Na": 45 * msiemens / cm**2,
    "g_K": 18 * msiemens / cm**2,
    "g_c": 4 * msiemens / cm**2,
    "g_NMDA": 0.2 * msiemens / cm**2,
    "sigma": 0.25,
}
# The resting state at the default parameters, within 0.02 mV over the control's range.
INITIAL = {
    "Vs": "(-55.209 - 6.399*sqrt(abs(4.3817 - mu)))*mV",
    "Vd": "(g_c*Vs - g_L*80*mV + mu*uA/cm**2)/(g_c + g_L)",
    **{gate: f"a_{gate}/(a_{gate} + b_{gate})" for gate in "mhn"},
}
CONTROL_RANGE = (4.314, 4.375)
DT = 0.02 * ms
TABLE = Path(__file__).with_name("microcircuit_passages.json")


@functools.cache
def _smoothed_table() -> tuple[np.ndarray, list[Polynomial]]:
    """Fit log activation time as a quartic in mu, at each level of the cumulative hazard."""
    table = json.loads(TABLE.read_text(encoding="utf-8"))
    weights = np.sqrt(table["units"])
    logs = np.log(table["times_s"]).T
    return np.array(table["hazards"]), [Polynomial.fit(table["mu"], y, 4, w=weights) for y in logs]


def _passage(mu: float) -> Passage:
    hazards, curves = _smoothed_table()
    times = np.maximum.accumulate(np.exp([curve(mu) for curve in curves]))
    half = np.searchsorted(hazards, hazards[-1] / 2)
    tail = (hazards[-1] - hazards[half]) / (times[-1] - times[half])
    return Passage(np.r_[0, times], np.r_[0, hazards], float(tail))


class Microcircuit(Unit):
    """Three spiking cells that excite each other (Almeida & Ledberg 2010, section 4.2).

    Each cell has two compartments, and NMDA synapses from the other two. The unit is active once
    all three have spiked within 100 ms. Its control is the mean input `mu`. Both `mu` and the
    noise `sigma` are plain numbers in uA/cm^2. With the default parameters, the unit is calibrated
    from a table that comes with the package.

    This is a reconstruction, because the paper's equations were in a supplement that is not
    available. The kinetics are those of Sanders et al. (2013), and we chose `g_c` and `g_NMDA`.
    It departs from the paper in two ways: `mu` is about 0.03 higher, and the step is 0.02 ms in
    place of 0.002 ms.

    Args:
        dt: The time step.
        precision: "single" or "double", for the compiled code. The default is single, unless the
            noise is so weak that rounding errors could matter.
        control_range: The two values of `mu` between which the calibration searches.
        **parameters: New values for `C`, `g_L`, `g_Na`, `g_K`, `g_c`, `g_NMDA` or `sigma`.
            `print(bt.Microcircuit())` shows the equations and the defaults.
    """

    defaults = PARAMETERS

    def __init__(
        self,
        *,
        dt: Quantity = DT,
        precision: str | None = None,
        control_range: tuple[float, float] = CONTROL_RANGE,
        **parameters: Any,
    ) -> None:
        values = overridden(PARAMETERS, parameters, ["dt", "precision", "control_range"])
        tabled = not parameters and control_range == CONTROL_RANGE
        noisy = is_noisy(values["sigma"], dt, PARAMETERS)
        super().__init__(
            EQUATIONS,
            n_cells=3,
            coupling="S_post = s_pre/2 : 1 (summed)",
            spike="Vs > 0*mV",
            activated="t - lastspike < 100*ms",
            control="mu",
            control_range=control_range,
            initial=INITIAL,
            parameters=values,
            dt=dt,
            precision=self._choose_precision(precision, checked=noisy),
            theory=_passage if tabled else None,
            theory_error=0.02,
        )
        if self.dt > DT:  # the table is valid only at steps where the integration has converged
            self.theory = None
        self.converged_step = float(DT if parameters else 0.1 * ms)
