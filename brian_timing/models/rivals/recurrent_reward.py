"""A recurrent network whose activity lasts until the reward (after Gavornik et al. 2009).

    cells ---- recurrent: W_j s_j ----> output, which holds their sum g, and the network's rate
      ^------------------ g ---------------'

Every cell excites every cell. With W_ij = W_j/N all get the same conductance, so it is summed once.
"""

from functools import partial
from typing import Any

import numpy as np
from brian2 import Hz, NeuronGroup, Quantity, Synapses, linked_var, ms, mV, nA, nF, nS, second

from ... import checks, quantities
from ...circuit.building import schedule_event
from ...circuit.circuit import Circuit
from ...errors import InputError
from . import parts
from .search import weight_for

CELLS = """
dv/dt = (g_leak*(E_leak - v) + g*(E_exc - v))/C + sigma*xi : volt (unless refractory)
ds/dt = -s/tau_s : 1
dproto/dt = -proto/tau_proto : 1  # the proto-weight P_j of its synapses
g : siemens (linked)
rate : Hz (linked)  # of the network
starting : 1
"""
# P_j grows with the product of the cell's rate and the network's, and saturates.
ON_SPIKE = """
v = v_reset
s += rho*(1 - s)
proto += (1 - proto)*clip(0.1*rate/rate_cued, 0, 1)
"""
CONSTANTS = {
    "C": 0.2 * nF,
    "g_leak": 10 * nS,
    "E_leak": -60 * mV,
    "E_exc": -5 * mV,
    "v_threshold": -55 * mV,
    "v_reset": -61 * mV,
    "rho": 1 / 7,
    "tau_s": 80 * ms,
    "tau_rate": 40 * ms,
    "s_cued": 0.7,
    "rate_cued": 100 * Hz,
    "rate_low": 10 * Hz,
    "tau_proto": 5 * second,
}
REFRACTORY = 2 * ms
NOISE_STEP = 1 * ms  # the noise has the power of a current that is drawn anew so often

# The interval ends when the network's rate falls below rate_low.
OUTPUT = """
drate/dt = -rate/tau_rate : Hz
g : siemens
armed : 1
rewarded : 1
"""
RECURRENT = """
weight : siemens  # W_j
g_post = weight*s_pre/n_neurons : siemens (summed)
"""
ON_PRE = "rate_post += 1/(n_neurons*tau_rate)"
# Reward turns P into weight, less what the network's activity inhibits of it.
ON_REWARD = "weight += weight*learning_rate*proto_pre*clip(1 - rate_post/rate_low, -1, 1)"
CUE_CELLS = "v = v_reset + rand()*(v_threshold - v_reset)\ns = s_cued\nstarting = 0"


class RecurrentNetwork(Circuit):
    calibrated_at: Quantity | None = None

    def before_run(self, run_namespace: Any) -> None:
        # So near to bistability, the small error of a step moves the duration by a tenth.
        if self.calibrated_at is not None and self.calibrated_at != self.clock.dt:
            raise InputError(
                f"{self.name} cannot run with a step of dt={self.clock.dt}: its weights were "
                f"found at {self.calibrated_at}. Give the builder this dt, or a `weight`."
            )
        super().before_run(run_namespace)


def recurrent_reward(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "recurrent_reward*",
    cue: Any = None,
    n_neurons: int = 100,
    noise: Quantity = 0.13 * nA,
    learning_rate: float = 0.01,
    weight: Quantity | None = None,
    dt: Quantity = 1 * ms,
) -> Circuit:
    """Recurrent activity that lasts until the reward (a reconstruction of Gavornik et al. 2009).

    The circuit has integrate-and-fire `cells`, the plastic `recurrent` synapses, and `output`,
    which spikes when the network's rate falls below 10 Hz. It can reset and learn.

    Departures: the published learning rule and parameters could not be confirmed. The rule here
    has only its form, and the cells are those of a later model from the same laboratory. A cell's
    outgoing weights are all alike. The cue sets the synapses' activation to 0.7.

    Args:
        n_neurons: excitatory cells a trial
        noise: SD of a current that is drawn anew each millisecond
        learning_rate: the most that a reward changes a weight, as a share of it
        weight: a cell's summed input weight (found by simulation for the target)
        dt: the step
    """
    target = quantities.duration("target", target)
    settings = {
        "n_neurons": checks.count("n_neurons", n_neurons, low=2),
        "noise": quantities.quantity("noise", noise, nA, 0),
        "dt": quantities.duration("dt", dt),
    }
    trials = parts.sized(trials, 150.0 * n_neurons)
    learning_rate = checks.number("learning_rate", learning_rate, 0, 0.5)
    if calibrated := weight is None:
        key = repr(quantities.to_json([settings, CONSTANTS, CELLS, OUTPUT, RECURRENT, ON_SPIKE]))
        weight = weight_for(target, partial(_network, **settings), key)
    else:
        weight = quantities.quantity("weight", weight, nS, 0)
    weights = np.full(trials, float(weight))
    network = _network(weights, name=name, cue=cue, learning_rate=learning_rate, **settings)
    network.calibrated_at = dt if calibrated else None
    return network


def _network(
    weights: np.ndarray,
    *,
    n_neurons: int,
    noise: Quantity,
    dt: Quantity,
    name: str = "calibration*",
    cue: Any = None,
    learning_rate: float = 0,
) -> RecurrentNetwork:
    """A trial for each of `weights`, in siemens."""
    sigma = noise * NOISE_STEP**0.5 / CONSTANTS["C"]
    given = {"sigma": sigma, "n_neurons": n_neurons, "learning_rate": learning_rate}
    part = parts.Parts(name, dt, CONSTANTS | given)
    trial = np.repeat(np.arange(weights.size), n_neurons)

    # Groups
    cells = NeuronGroup(
        trial.size,
        CELLS,
        threshold="v > v_threshold",
        reset=ON_SPIKE,
        refractory=REFRACTORY,
        events={"first_step": "starting > 0"},
        method="euler",
        **part("cells"),
    )
    parts.at_first_step(cells, CUE_CELLS)
    cells.v, cells.starting = CONSTANTS["E_leak"], float(cue is None)
    output = NeuronGroup(
        weights.size,
        OUTPUT,
        threshold="armed > 0 and rate < rate_low",
        reset="armed = 0",
        events={"reward": "rewarded > 0"},
        method="exact",
        **part("output"),
    )
    output.armed, output.rate = float(cue is None), (cue is None) * CONSTANTS["rate_cued"]
    cells.g = linked_var(output, "g", index=trial)
    cells.rate = linked_var(output, "rate", index=trial)

    # Synapses
    recurrent = Synapses(
        cells,
        output,
        RECURRENT,
        on_pre=ON_PRE,
        on_post=ON_REWARD,
        on_event={"pre": "spike", "post": "reward"},
        **part("recurrent"),
    )
    recurrent.connect(i=np.arange(trial.size), j=trial)
    recurrent.weight_ = weights[trial]
    schedule_event(output, "reward", "rewarded = 0", recurrent.post, when="after_resets")

    network = RecurrentNetwork(output, name=part.name, cells=cells, recurrent=recurrent)
    network.own_rules = ("response",)  # the learning rule is a reconstruction
    network.can("reset", cells, CUE_CELLS)
    network.can("reset", output, "rate = rate_cued\narmed = 1")
    network.can("learn", output, "rewarded = 1")
    parts.finish(network, cue)
    return network
