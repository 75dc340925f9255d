"""The oscillators of Oprisan & Buhusi (2013), Phys. Rev. E 87, 052717 and BMC Neurosci. 14, 84."""

from functools import cache

import numpy as np
from brian2 import Hz, Quantity, ms

from .. import checks, quantities
from .cycles import Cycles
from .oscillator import Oscillator

MOST_CYCLES = 0.1  # one step may cover at most this share of a cosine's cycle


@cache  # as measured cycles are, so that what follows from a cycle is worked out once
def _cosine_cycles(highest: float) -> Cycles:
    ends, zeros = np.array([0, highest]), np.zeros(2)
    exact = {"mean": zeros, "start_phase": zeros, "harmonics": np.ones((2, 1), complex)}
    return Cycles({"frequency": ends, "control": ends, **exact})


class Cosine(Oscillator):
    """An oscillator whose output is v = cos(2 pi f t). Its control is the frequency `f`.

    Args:
        dt: The time step. A cycle must last at least ten steps.
    """

    def __init__(self, *, dt: Quantity = 1 * ms) -> None:
        super().__init__(
            "dphase/dt = 2*pi*f : 1\nv = cos(phase) : 1",
            output="v",
            control="f",
            control_range=(0 * Hz, MOST_CYCLES / quantities.duration("dt", dt)),
            dt=dt,
        )

    def cycles(self, lowest: float) -> Cycles:
        """Return the exact cycle, which holds at any frequency, so `lowest` is not needed."""
        return _cosine_cycles(float(MOST_CYCLES / self.dt))


MORRIS_LECAR = """
dv/dt = (I0 - g_Ca*m_inf*(v - 1) - 2*w*(v + 0.7) - 0.5*(v + 0.5))/time_scale : 1
dw/dt = cosh((v - 0.1)/0.29)*(w_inf - w)/(3*time_scale) : 1
m_inf = (1 + tanh((v + 0.01)/0.15))/2 : 1
w_inf = (1 + tanh((v - 0.1)/0.145))/2 : 1
"""
# g_Ca, the range of I0 in which the cell oscillates, the time scale and the step.
_TYPES = {
    "I": (1.0, (0.083, 0.242), 7 * ms, 0.25 * ms),
    "II": (0.5, (0.138, 0.303), 10 * ms, 0.5 * ms),
}


class MorrisLecarOscillator(Oscillator):
    """The dimensionless Morris-Lecar cell of Oprisan & Buhusi (2013). Its control is `I0`.

    We correct two misprints of the papers: a bracket in `m_inf`, and type II's range of `I0`.

    Args:
        excitability: "I" for a cell with narrow spikes, or "II" for a smooth waveform.
        time_scale: The length of the equations' unit of time, which the papers do not give. The
            default is 7 ms for type I and 10 ms for type II, so that both cover the alpha band.
        dt: The time step. The default is 0.25 ms for type I and 0.5 ms for type II, and changes
            in proportion to `time_scale`.
    """

    def __init__(
        self,
        *,
        excitability: str = "II",
        time_scale: Quantity | None = None,
        dt: Quantity | None = None,
    ) -> None:
        checks.choice("excitability", excitability, _TYPES)
        g_calcium, limits, usual_scale, usual_dt = _TYPES[excitability]
        scale = usual_scale if time_scale is None else quantities.duration("time_scale", time_scale)
        super().__init__(
            MORRIS_LECAR,
            output="v",
            control="I0",
            control_range=limits,
            initial={"v": 0.2, "w": 0.1},
            parameters={"g_Ca": g_calcium, "time_scale": scale},
            dt=usual_dt * float(scale / usual_scale) if dt is None else dt,
        )
