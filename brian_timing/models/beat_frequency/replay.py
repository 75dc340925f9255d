"""Record some of the shortcut's trials, by giving the circuit their memories and frequencies."""

from functools import partial

import numpy as np
from brian2 import second

from ...circuit.circuit import Circuit
from ...running.outcome import Arrays
from ...running.recorder.activity import Activity, one_spike_each
from ...running.recorder.selection import Selection
from ...running.replaying import through_the_circuit
from .builder import beat_frequency
from .calibration import BeatFrequency
from .fourier import ExponentialSums
from .memory import Bank
from .shortcut import Synthesis


def _circuit(model: BeatFrequency, trials: range, seed: int) -> Circuit:
    bank = beat_frequency(model.target, trials=len(trials), seed=seed, **model.keywords())
    animals, cells = Bank(model, seed), bank.oscillators
    stored = [animals.memory(trial) for trial in trials]
    bank.memory.weight = np.concatenate([each.weights for each in stored])
    bank.memory.retrieved = np.concatenate([each.retrieved for each in stored])
    if model.retrieval == "per_trial":
        bank.output.bt_recalling = 0
    if model.frequency_noise:
        frequencies = np.concatenate([animals.test_frequencies(trial) for trial in trials])
        nominal = (1 + model.dopamine) * model.frequencies
        cells.bt_factor = frequencies / np.tile(nominal, len(trials))
        # The cells must tune themselves to these factors, and not draw new ones.
        cells.bt_starting, cells.bt_tuned_step = 0, 0 * second
        for name in model.cell.state:
            setattr(cells, f"{name}_", model.cycles.start(name, frequencies))
    return bank


def _matches(model: BeatFrequency, seed: int, selection: Selection) -> np.ndarray:
    """Compute `output.match` as a monitor sees it, which is one step after it was summed."""
    bank, sums = Bank(model, seed), ExponentialSums(selection.n_samples)
    synthesis = Synthesis(model, bank)
    matches = np.empty((len(selection.trials), selection.n_samples))
    for row, trial in enumerate(selection.trials):
        if row == 0 or model.frequency_noise:
            synthesis.tune(bank.test_frequencies(trial))
            sums.place(synthesis.overtones * selection.step)
            centred = synthesis.at(sums.middle * selection.step - synthesis.dt)
        retrieved = bank.memory(trial).retrieved
        matches[row] = sums(centred * retrieved / (retrieved @ retrieved)).real
    return matches * (selection.times > 0)


def run(model: BeatFrequency, kept: Arrays, seed: int, selection: Selection) -> Activity:
    known = one_spike_each("output.spikes", kept["response_s"][:, None], selection)
    known |= Activity(course=_matches(model, seed, selection))
    build = partial(_circuit, model, selection.trials, seed)
    return known | through_the_circuit(build, selection.without("output.spikes"))
