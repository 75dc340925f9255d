"""Four standard spiking cells. Each can be a stop-watch unit, an oscillator or a pacemaker."""

from typing import Any, ClassVar

from brian2 import Mohm, Quantity, ms, mV, nS, pA, pF

from .. import quantities
from .cell import overridden
from .oscillator import Oscillator


class _Spiking(Oscillator):
    """`{I}` in the equations stands for the control, with the noise if there is any."""

    text: ClassVar[str]
    defaults: ClassVar[dict[str, Any]]
    definition: ClassVar[dict[str, Any]]

    def __init__(
        self,
        *,
        sigma: Any = None,
        control_range: tuple[Any, Any] | None = None,
        dt: Quantity | None = None,
        **parameters: Any,
    ) -> None:
        given: dict[str, Any] = {"control_range": control_range, "dt": dt}
        definition = self.definition | {k: value for k, value in given.items() if value is not None}
        values = overridden(self.defaults, parameters, ["sigma", *given])
        if sigma is not None:
            sigma = quantities.quantity("sigma", sigma, self.definition["control_range"][1], low=0)
        current = "(I + sigma*xi*sqrt(ms))" if sigma else "I"
        values |= {"sigma": sigma} if sigma else {}
        text = self.text.format(I=current)
        super().__init__(text, output="v", control="I", parameters=values, **definition)


class LeakyIntegrateAndFire(_Spiking):
    """A leaky integrate-and-fire cell. Its control is the current `I`, and it fires from 200 pA.

    Args:
        sigma: The SD of the noise current, averaged over 1 ms. The default is no noise.
        control_range: The two values of `I` between which it is calibrated.
        dt: The time step. The default is 0.1 ms.
        **parameters: New values for `tau`, `R`, `E_L` or `V_T`.
    """

    text = "dv/dt = (E_L - v + R*{I})/tau : volt (unless refractory)"
    defaults: ClassVar = {"tau": 50 * ms, "R": 100 * Mohm, "E_L": -70 * mV, "V_T": -50 * mV}
    definition: ClassVar = {
        "spike": "v > V_T",
        "reset": "v = E_L",
        "refractory": 2 * ms,
        "initial": {"v": "clip(E_L + R*I, E_L, V_T)"},
        "control_range": (100 * pA, 700 * pA),
        "dt": 0.1 * ms,
    }


class AdaptiveExponential(_Spiking):
    """The adaptive exponential cell of Brette & Gerstner (2005), with their parameters.

    Its control is the current `I`, and it fires from about 630 pA.

    Args:
        sigma: The SD of the noise current, averaged over 1 ms. The default is no noise.
        control_range: The two values of `I` between which it is calibrated.
        dt: The time step. The default is 0.1 ms.
        **parameters: New values for `C`, `g_L`, `E_L`, `V_T`, `Delta_T`, `tau_w`, `a`, `b` or
            `V_r`.
    """

    text = """
    dv/dt = (g_L*(E_L - v) + g_L*Delta_T*exp((v - V_T)/Delta_T) - w + {I})/C : volt
    dw/dt = (a*(v - E_L) - w)/tau_w : amp
    """
    defaults: ClassVar = {
        **{"C": 281 * pF, "g_L": 30 * nS, "E_L": -70.6 * mV, "V_T": -50.4 * mV, "Delta_T": 2 * mV},
        **{"tau_w": 144 * ms, "a": 4 * nS, "b": 80.5 * pA, "V_r": -70.6 * mV},
    }
    definition: ClassVar = {
        "spike": "v > V_T + 5*Delta_T",
        "reset": "v = V_r\nw += b",
        "initial": {"v": "clip(E_L + I/(g_L + a), E_L, V_T)", "w": "a*(v - E_L)"},
        "control_range": (400 * pA, 1400 * pA),
        "dt": 0.1 * ms,
    }


class Izhikevich(_Spiking):
    """The simple model of Izhikevich (2003). The default is his regular spiking cell.

    Its control is `I`, and it fires from about 4. All values are plain numbers, as in the paper.

    Args:
        sigma: The SD of the noise in `I`, averaged over 1 ms. The default is no noise.
        control_range: The two values of `I` between which it is calibrated.
        dt: The time step. The default is 0.1 ms.
        **parameters: New values for `a`, `b`, `c` or `d`.
    """

    text = """
    dv/dt = (0.04*v**2 + 5*v + 140 - u + {I})/ms : 1
    du/dt = a*(b*v - u)/ms : 1
    """
    defaults: ClassVar = {"a": 0.02, "b": 0.2, "c": -65.0, "d": 8.0}
    definition: ClassVar = {
        "spike": "v >= 30",
        "reset": "v = c\nu += d",
        "initial": {
            "v": "(b - 5 - sqrt(clip((5 - b)**2 - 0.16*(140 + I), 0, inf)))/0.08",
            "u": "b*v",
        },
        "control_range": (1.0, 25.0),
        "dt": 0.1 * ms,
    }


class WangBuzsaki(_Spiking):
    """The Hodgkin-Huxley type interneuron of Wang & Buzsaki (1996).

    Its control is `I`, and it fires from 0.16. All values are plain numbers, in mV, ms, uA/cm^2 and
    mS/cm^2.

    Args:
        sigma: The SD of the noise in `I`, averaged over 1 ms. The default is no noise.
        control_range: The two values of `I` between which it is calibrated.
        dt: The time step. The default is 0.025 ms.
        **parameters: New values for `g_Na`, `g_K`, `g_L` or `phi`.
    """

    text = """
    dv/dt = ({I} - g_Na*m**3*h*(v - 55) - g_K*n**4*(v + 90) - g_L*(v + 65))/ms : 1
    dh/dt = phi*(0.07*exp(-(v + 58)/20)*(1 - h) - h/(exp(-0.1*(v + 28)) + 1))/ms : 1
    dn/dt = phi*(0.1/exprel(-0.1*(v + 34))*(1 - n) - 0.125*exp(-(v + 44)/80)*n)/ms : 1
    m = 1/(1 + 4*exp(-(v + 60)/18)*exprel(-0.1*(v + 35))) : 1
    """
    defaults: ClassVar = {"g_Na": 35.0, "g_K": 9.0, "g_L": 0.1, "phi": 5.0}
    definition: ClassVar = {
        "spike": "v > 0",
        "initial": {"v": "-60 - 10*sqrt(clip(0.16 - I, 0, inf))", "h": 0.72, "n": 0.1},
        "control_range": (0.0, 1.0),
        "dt": 0.025 * ms,
    }
