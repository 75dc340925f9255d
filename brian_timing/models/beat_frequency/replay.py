"""Record some of the shortcut's trials: the circuit, with their memories and frequencies."""

from functools import partial

import numpy as np
from brian2 import second

from ...circuit.circuit import Circuit
from ...running.outcome import Arrays
from ...running.recorder.recorded import Recorded, one_spike_each
from ...running.recorder.request import Request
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
        cells.bt_factor = frequencies / np.tile(
            (1 + model.dopamine) * model.frequencies, len(trials)
        )
        cells.bt_starting, cells.bt_tuned_step = 0, 0 * second  # no draw of its own, and a retuning
        for name in model.cell.state:
            setattr(cells, f"{name}_", model.cycles.start(name, frequencies))
    return bank


def _matches(model: BeatFrequency, seed: int, request: Request) -> np.ndarray:
    """`output.match`, which is summed in the step before the one in which a monitor sees it."""
    bank, sums = Bank(model, seed), ExponentialSums(request.n_samples)
    synthesis, matches = Synthesis(model, bank), np.empty((len(request.trials), request.n_samples))
    for row, trial in enumerate(request.trials):
        if row == 0 or model.frequency_noise:
            synthesis.tune(bank.test_frequencies(trial))
            sums.place(synthesis.overtones * request.step)
            centred = synthesis.at(sums.middle * request.step - synthesis.dt)
        retrieved = bank.memory(trial).retrieved
        matches[row] = sums(centred * retrieved / (retrieved @ retrieved)).real
    return matches * (request.times > 0)


def run(model: BeatFrequency, kept: Arrays, seed: int, request: Request) -> Recorded:
    known = one_spike_each("output.spikes", kept["response_s"][:, None], request)
    known |= Recorded(course=_matches(model, seed, request))
    build = partial(_circuit, model, request.trials, seed)
    return known | through_the_circuit(build, request.without("output.spikes"))
