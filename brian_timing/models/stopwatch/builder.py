"""The stop-watch as users call it: check the parameters, calibrate, and build."""

from typing import Any

from brian2 import Equations, Hz, Quantity

from ...circuit.building import Build, suggests_names
from ...circuit.circuit import Circuit
from ...neurons.oscillator import Oscillator
from ...neurons.unit import Unit
from ...running.recorder.parts import main_variable
from .abilities import declare_abilities
from .circuit import network
from .measurement import calibration_of
from .parameters import Stopwatch


@suggests_names
def stopwatch(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "stopwatch*",
    cue: Any = None,
    seed: int | None = None,
    equations: str | Equations | None = None,
    unit: Unit | Oscillator | None = None,
    n_units: int = 50,
    threshold: int | None = None,
    mu: Any = None,
    max_time: Quantity | None = None,
    calibration_error: float = 0.005,
    record_activations: bool = False,
    multiplicative: float = 0.0,
    additive: Quantity = 0 * Hz,
    connectivity: float = 1.0,
    switch_back: Quantity = 0 * Hz,
    noise_tau: Quantity | None = None,
    noise_shared: float = 0.0,
    noise_distribution: str = "gaussian",
    readout: str = "threshold",
    sigmoid_peak: Quantity = 4 * Hz,
    sigmoid_slope: float = 0.25,
    sigmoid_midpoint: float | None = None,
    resting_rate: Quantity = 5 * Hz,
    rate_step: Quantity = 5 * Hz,
    detector_tau: Quantity | None = None,
    detector_threshold: Quantity | None = None,
) -> Circuit:
    """A stop-watch of noisy bistable units (Almeida & Ledberg 2010).

    The `units` switch on at random times, and `synapses` count them in the `output`, which spikes
    when the count reaches the threshold. The defaults are the paper's.

    Departures: the control is calibrated on the whole distribution of passage times. The forms of
    the interactions, the other noises and the Poisson readout are ours, because the paper's
    supplement is not available.

    Args:
        target: The interval to time.
        trials: The number of independent trials. Output neuron k is trial k.
        name: The start of every part's name. A final * is replaced to make it unique.
        cue: A spiking group with one neuron, or one for each trial. Each spike starts a trial.
            Without a cue, the trials start with the run.
        seed: Fixes sparse connections between the units. Without it, `brian2.seed` does.
        equations: Extra Brian equations for the units. If they define `extra_input`, it is added
            to the unit's control.
        unit: The type of unit, or a noisy `Oscillator` that spikes. The default is `SaddleNode()`.
        n_units: M, the number of units in a trial.
        threshold: The number of active units at the response. The default is 80% of them.
        mu: The value of the unit's control. If it is given, nothing is calibrated.
        max_time: When a trial counts as missed. The default is 10 targets.
        calibration_error: The relative standard error of a calibration by simulation.
        record_activations: Whether `simulate` keeps every unit's activation time.
        multiplicative: Eq. 6. A unit's rate is p (1 + this x the active share of its inputs).
        additive: A unit's rate is p + this x the active share of its inputs.
        connectivity: The share of the other units that are a unit's inputs.
        switch_back: The rate at which active units return to rest.
        noise_tau: The correlation time of coloured noise. The default is white noise.
        noise_shared: The share of the noise variance that a trial's units have in common.
        noise_distribution: "gaussian", "uniform" or "shot".
        readout: "threshold", "sigmoid" or "poisson".
        sigmoid_peak: Eq. 5. The highest response rate.
        sigmoid_slope: Eq. 5. The slope.
        sigmoid_midpoint: Eq. 5. The count at half the peak rate. The default is 90% of the units.
        resting_rate: For the Poisson readout, the firing rate of a resting unit.
        rate_step: For the Poisson readout, the rise of that rate on activation.
        detector_tau: For the Poisson readout, the detector's time constant. The default is 100 ms.
        detector_threshold: For the Poisson readout, the summed rate at the response. The default is
            that of `threshold` active units.
    """
    model = Stopwatch.of(stopwatch, target, locals())
    build, unit = Build.of(model, trials, name, seed), model.noisy_unit
    n_synapses = 1 + 2 * unit.n_cells + model.n_units * model.interacts
    row_bytes = 8.0 * len(unit.equations) + 40 + 60 * n_synapses
    build.check_memory(model.n_units * unit.n_cells * row_bytes)
    calibration = calibration_of(model)
    watch = network(model, build, calibration.setting.control, calibration.paced_control(), cue)
    declare_abilities(watch, model, build)
    spikes = "spikes" if "spike" in watch.units.events else "activation"
    state = main_variable(unit.equations, unit.spike or unit.activated) or "activated"
    watch.usual_record = f"units.{spikes}", f"units.{state}", "output.spikes"
    return watch
