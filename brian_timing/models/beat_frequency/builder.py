"""The striatal beat frequency model as users call it."""

from collections.abc import Sequence
from typing import Any

from brian2 import Equations, Hz, Quantity, ms

from ...circuit.building import Build, suggests_names
from ...circuit.circuit import Circuit
from ...neurons.oscillator import Oscillator
from ...neurons.unit import Unit
from .calibration import BeatFrequency
from .circuit import network as summed_network
from .striatum import network as spiking_network


@suggests_names
def beat_frequency(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "beat_frequency*",
    cue: Any = None,
    reinforcement: Any = None,
    seed: int | None = None,
    equations: str | Equations | None = None,
    oscillator: Oscillator | Unit | None = None,
    n_oscillators: int | None = None,
    f_min: Quantity = 8 * Hz,
    f_max: Quantity = 13 * Hz,
    duration: Quantity | None = None,
    n_criteria: int = 1000,
    memory_noise: float = 0.1,
    memory_distribution: Any = "gaussian",
    retrieval: str = "once",
    frequency_noise: float = 0.0,
    frequency_noise_kind: str = "shared",
    weights: str = "signed",
    subtract_mean: bool = True,
    similarity: str = "dot",
    envelope: str = "power",
    spike_threshold: float = 0.75,
    dopamine: float = 0.0,
    threshold_modulation: float = 0.0,
    training: Sequence[tuple[float, float]] = (),
    turnover: float = 0.25,
    striatum: str = "summed",
    n_spiny: int = 25,
    spiny_tau: Quantity = 20 * ms,
) -> Circuit:
    """The striatal beat frequency model (Oprisan & Buhusi 2013).

    The circuit has `oscillators`, `memory` (`Synapses` with a `weight`) and `output`, the spiny
    neurons, whose variables `overlap` and `cosine` are the papers' output. With
    striatum="spiking" the oscillators spike, `memory` carries their spikes to `spiny`, a population
    of integrate-and-fire neurons, and `output` fires once most of those have. The defaults are the
    papers', where they give one.

    Departures: the bank grows so as not to alias, and positive weights have their mean removed. The
    spike on each trial, which compares the bank with one retrieved criterion, is ours. So are the
    spiking striatum's equations and the rules for drugs.

    Args:
        target: The interval in memory, or several. Output neuron c*trials + k then holds target c
            in trial k.
        trials: The number of independent trials. Output neuron k is trial k.
        name: The start of every part's name. A final * is replaced to make it unique.
        cue: A spiking group with one neuron, or one for each trial. Each spike puts the oscillators
            back in phase. Without a cue, the trials start with the run.
        reinforcement: A spiking group. If it is given, the memory starts empty, and each spike
            stores the bank's present state.
        seed: Fixes the memories. Without it, `brian2.seed` does, as it does each trial's noise.
        equations: Extra Brian equations for the oscillators. If they define `extra_input`, it is
            added to the cell's control.
        oscillator: The type of cell. The default is `Cosine()`, or `MorrisLecarOscillator()` for a
            spiking striatum.
        n_oscillators: The size of the bank. The default is 1,000, or enough not to alias.
        f_min: The lowest frequency in the bank.
        f_max: The highest frequency in the bank.
        duration: How long a trial is observed. The default is two targets.
        n_criteria: The number of noisy criteria in a memory.
        memory_noise: The SD of a stored criterion, as a fraction of it.
        memory_distribution: "gaussian", "uniform", "poisson", or a SciPy distribution.
        retrieval: Whether a network retrieves a stored criterion "once", or "per_trial".
        frequency_noise: The SD of a test trial's frequencies, as a fraction of them.
        frequency_noise_kind: Whether that noise is "shared" by the bank, or "independent".
        weights: "signed" or "positive".
        subtract_mean: Whether the readout takes the mean off positive weights.
        similarity: "dot" for the dot product, or "cosine" for the cosine of the angle.
        envelope: Whether the output's envelope is its "power" or its "amplitude".
        spike_threshold: The match at which a spiny neuron fires. A perfect match is 1.
        dopamine: Every frequency is multiplied by 1 + this.
        threshold_modulation: `spike_threshold` is multiplied by 1 - this x `dopamine`.
        training: The past sessions, each as (dopamine, acetylcholine).
        turnover: The share of the memory that a session replaces.
        striatum: "summed" for summed input to one neuron, or "spiking" for a population.
        n_spiny: For a spiking striatum, the number of neurons. Each holds one criterion.
        spiny_tau: For a spiking striatum, the time constant of a neuron and of a trace.
    """
    model = BeatFrequency.of(beat_frequency, target, locals())
    network = spiking_network if model.is_spiking else summed_network
    return network(model, Build.of(model, trials, name, seed), cue, reinforcement)
