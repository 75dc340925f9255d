"""The stop-watch as users call it: check the parameters, calibrate, and build."""

from typing import Any

from brian2 import Quantity

from ...circuit.building import Build
from ...circuit.circuit import Circuit
from .abilities import declare_abilities
from .calibration import Calibration
from .circuit import network
from .parameters import Stopwatch
from .simulator import at_controls


def stopwatch(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "stopwatch*",
    cue: Any = None,
    seed: int | None = None,
    **parameters: Any,
) -> Circuit:
    """A stop-watch of noisy bistable units that times `target` (Almeida & Ledberg 2010).

    The circuit has `units` (a `NeuronGroup`), `synapses` onto the detector, and `output`, whose
    neuron k spikes when trial k reaches the threshold count. It starts with the run or, given a
    `cue` (a spiking group with one neuron, or one a trial), at each of the cue's spikes. `seed`
    fixes sparse connections; otherwise `brian2.seed` does. `brian-timing models` lists the
    `parameters`, whose defaults are the paper's.

    Departures: the control is calibrated on the whole passage-time distribution. The forms of the
    interactions, the other noises and the Poisson readout are ours: the paper's supplement is not
    available.
    """
    model = Stopwatch.create(target, parameters)
    build, unit = Build.of(model, trials, name, seed), model.noisy_unit
    n_synapses = 1 + 2 * unit.n_cells + model.n_units * model.interacts
    row_bytes = 8.0 * len(unit.equations) + 40 + 60 * n_synapses
    build.check_memory(model.n_units * unit.n_cells * row_bytes)
    calibration = Calibration(model, at_controls)
    watch = network(model, build, calibration.setting.control, calibration.paced_control(), cue)
    declare_abilities(watch, model, build)
    return watch
