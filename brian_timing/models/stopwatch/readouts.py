"""The sigmoid and Poisson readouts, which can take the place of the threshold on the count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Synapses, linked_var

from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.numerics import noise
from .parameters import Stopwatch


@dataclass(frozen=True)
class Readout:
    equations: str
    responds: str
    on_response: str
    on_cue: str


# Eq. 5: responses come at random, at a rate that rises with the count.
SIGMOID = Readout(
    equations="""
    armed : 1
    count : 1
    rate = bt_peak/(1 + exp(-bt_slope*(count - bt_midpoint))) : Hz
    """,
    responds="armed > 0 and rand() < rate*dt",
    on_response="",
    on_cue="armed = 1\ncount = 0",
)
# Section 6.1: the cell sees only the units' Poisson spikes, and estimates their summed rate.
POISSON = Readout(
    equations="armed : 1\ndlevel/dt = -level/bt_tau : Hz",
    responds="armed > 0 and level > bt_level",
    on_response="armed = 0",
    on_cue="armed = 1\nlevel = bt_resting_level",
)
EMITS = "rand() < (bt_resting + bt_step*activated)*dt"


def constants(model: Stopwatch) -> dict[str, Any]:
    midpoint = 0.9 * model.n_units if model.sigmoid_midpoint is None else model.sigmoid_midpoint
    tau, level = model.detector
    return {
        **noise.functions(),
        "bt_threshold": model.count_needed,
        "bt_peak": model.sigmoid_peak,
        "bt_slope": model.sigmoid_slope,
        "bt_midpoint": midpoint,
        "bt_resting": model.resting_rate,
        "bt_step": model.rate_step,
        "bt_resting_level": model.n_units * model.resting_rate,
        "bt_tau": tau,
        "bt_level": level,
    }


def connect_by_spikes(watch: Circuit, build: Build, first_cells: np.ndarray) -> None:
    """Each unit gets an emitter, whose rate follows the unit's state."""
    units, output, n_emitters = watch.units, watch.output, first_cells.size
    watch.emitters = emitters = NeuronGroup(
        n_emitters,
        "activated : 1 (linked)",
        threshold=noise.keyed(EMITS),
        reset="",
        **build.part("emitters", output.namespace),
    )
    index = first_cells if n_emitters < len(units) else None
    emitters.activated = linked_var(units, "activated", index=index)
    named = build.part("synapses", output.namespace)
    watch.synapses = Synapses(emitters, output, on_pre="level_post += 1/bt_tau", **named)
    watch.synapses.connect(i=emitters.indices[:], j=first_cells * build.trials // len(units))
    # A step's spikes count before its threshold, or the step's length would shift the response.
    emitters.set_event_schedule("spike", when="thresholds", order=-2)
    watch.synapses.pre.when, watch.synapses.pre.order = "thresholds", -1
    output.level = output.namespace["bt_resting_level"]
