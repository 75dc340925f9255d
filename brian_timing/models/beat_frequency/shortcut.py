"""The shortcut writes each cell's activity as a Fourier series, and sums the cells by FFT."""

import numpy as np

from ... import work
from ...running.outcome import Outcome, joined
from ...running.routes import blocks
from .calibration import BeatFrequency
from .fourier import ExponentialSums, harmonic_phasors
from .memory import Bank, Memory

CHUNK = 50  # A thread takes this many trials at a time, so that sums do not depend on the threads.
THREADS_FROM = 2000  # With fewer sine waves than this, threads would mostly wait for Python.
WINDOW = 256  # We search this many steps at a time for the spiny neuron's spike.
# If the fundamental has less of a waveform's power than this, overtones alone can make a match. We
# then search every step, in longer windows.
SMOOTH, LONG_WINDOW = 0.8, 2**15
JACKKNIFE_GROUPS = 10


def outcome_of(
    model: BeatFrequency, trials: range, analytic: np.ndarray, **columns: np.ndarray
) -> Outcome:
    """Average the trials. `analytic` has each trial's analytic signal at `model.times`."""
    envelopes = analytic.real**2 + analytic.imag**2
    if model.envelope == "amplitude":
        envelopes = np.sqrt(envelopes)
    means = {"output": analytic.real.mean(axis=0), **mean_envelope(trials, envelopes)}
    return Outcome(columns, means=means, fixed={"time_s": model.times})


def mean_envelope(trials: range, envelopes: np.ndarray) -> dict[str, np.ndarray]:
    """Return the mean envelope, and each group of trials' part in it for the jackknife."""
    group = np.array(trials) % JACKKNIFE_GROUPS
    return {
        "envelope": envelopes.mean(axis=0),
        "envelope_parts": np.array([envelopes[group == k].sum(0) for k in range(JACKKNIFE_GROUPS)])
        / len(trials),
        "envelope_shares": np.bincount(group, minlength=JACKKNIFE_GROUPS) / len(trials),
    }


class Synthesis:
    """Weighted sums of the bank's activity over time."""

    def __init__(self, model: BeatFrequency, bank: Bank) -> None:
        self.model, self.bank, self.dt = model, bank, float(model.dt)
        self.step = model.times[1]
        self.whole = ExponentialSums(model.times.size)
        self.rough = ExponentialSums(model.times.size)
        power = (abs(bank.waveforms[1.0]) ** 2).sum(axis=1)
        self.is_smooth = power[0] > SMOOTH * power.sum()
        self.fine = ExponentialSums(WINDOW if self.is_smooth else LONG_WINDOW)

    def tune(self, frequencies: np.ndarray) -> None:
        self.frequencies, self.waveform = frequencies, self.bank.cycles.harmonics(frequencies)
        self.overtones = overtones = np.outer(np.arange(1, len(self.waveform) + 1), frequencies)
        self.whole.place(overtones * self.step)
        self.rough.place(frequencies * self.step)
        self.fine.place(overtones * self.dt)
        sizes = (abs(self.waveform) ** 2).sum(axis=1)
        self.fundamental_share = sizes[0] / sizes.sum()
        self.centred = self.at(self.whole.middle * self.step)
        self.length = self._state_length() if self.model.similarity == "cosine" else None

    def at(self, time: float) -> np.ndarray:
        return self.waveform * harmonic_phasors(self.frequencies * time, len(self.waveform))

    def _state_length(self) -> np.ndarray:
        """Return the norm of the bank's state over time, from the Fourier series of its square."""
        spectrum = np.pad(self.centred, ((1, 0), (0, 0)))
        samples = np.fft.irfft(spectrum, 4 * len(self.waveform) + 2, axis=0, norm="forward") / 2
        squared = np.fft.rfft(samples**2, axis=0, norm="forward")
        sums = ExponentialSums(self.whole.size)
        sums.place(np.outer(np.arange(1, len(squared)), self.frequencies) * self.step)
        return np.sqrt(np.maximum(squared[0].real.sum() + sums(2 * squared[1:]).real, 1e-12))

    def output(self, memory: Memory) -> np.ndarray:
        weights = memory.weights - self.model.removes_mean * memory.weights.mean()
        analytic = self.whole(self.centred * weights)
        scale = 1 if self.length is None else self.length * np.linalg.norm(weights)
        return analytic / scale

    def response(self, retrieved: np.ndarray) -> float:
        """Return the time at which the match with the retrieved state first passes threshold."""
        pattern = retrieved / (retrieved @ retrieved)
        threshold = self.model.detection_threshold
        # The fundamental's envelope is smooth enough for the coarse grid to show where to look.
        envelope = abs(self.rough(self.centred[0] * pattern))
        near = np.flatnonzero(envelope > 0.6 * self.fundamental_share * threshold)
        near = near if self.is_smooth else np.arange(envelope.size)
        stride, searched = round(self.step / self.dt), 0
        for coarse in near:
            while searched <= (coarse + 1) * stride:
                first = max((coarse - 1) * stride, searched)
                match = self.fine(self.at((first + self.fine.middle) * self.dt) * pattern).real
                if (match > threshold).any():
                    time = (first + np.argmax(match > threshold)) * self.dt
                    return float(time) if time < self.model.observed else np.nan
                searched = first + self.fine.size
        return np.nan


def run(model: BeatFrequency, trials: range, seed: int) -> Outcome:
    def run_chunk(chunk: range) -> Outcome:
        bank = Bank(model, seed)
        synthesis = Synthesis(model, bank)
        analytic = np.empty((len(chunk), model.times.size), complex)
        responses, retrieved = np.empty((2, len(chunk)))
        for row, trial in enumerate(chunk):
            if row == 0 or model.frequency_noise:
                synthesis.tune(bank.test_frequencies(trial))
            memory = bank.memory(trial)
            analytic[row], retrieved[row] = synthesis.output(memory), memory.criterion
            responses[row] = synthesis.response(memory.retrieved)
            work.current().advance(1)
        return outcome_of(model, chunk, analytic, response_s=responses, retrieved_s=retrieved)

    waves = model.size * len(model.cycles.harmonics(model.frequencies[:1]))
    spread = work.in_parallel if waves >= THREADS_FROM else map
    return joined(spread(run_chunk, blocks(trials, CHUNK)))
