"""Draw each trial's stored criteria, the one that it retrieves, and its frequencies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .calibration import BeatFrequency
from .fourier import OvertoneSums, harmonic_phasors, uneven_sums
from .parameters import positive_factors


@dataclass(frozen=True)
class Memory:
    weights: np.ndarray
    retrieved: np.ndarray  # the bank's state at one stored criterion
    criterion: float  # that criterion, in seconds


class Bank:
    """Computes the memories of a bank of oscillators. Each thread needs its own `Bank`."""

    def __init__(self, model: BeatFrequency, seed: int) -> None:
        self.model, self.seed = model, seed
        self.cycles = model.cycles
        self.nominal = model.frequencies
        speeds = {1.0, *(1 + dopamine for dopamine, _ in model.training)}
        self.true_frequencies = {speed: model.true_frequencies(speed) for speed in speeds}
        self.waveforms = {speed: self.cycles.harmonics(speed * self.nominal) for speed in speeds}

    @cached_property
    def _even_sums(self) -> OvertoneSums:
        return OvertoneSums(self.nominal, len(self.waveforms[1.0]))

    def _sums(self, speed: float, times: np.ndarray) -> np.ndarray:
        if self.model.cell.resets:
            return uneven_sums(self.true_frequencies[speed], len(self.waveforms[speed]), times)
        return self._even_sums(speed * times)

    def _state(self, time: float, speed: float) -> np.ndarray:
        """Return each cell's activity at a time after the cue."""
        waveform = self.waveforms[speed]
        phasors = harmonic_phasors(time * self.true_frequencies[speed], len(waveform))
        return (waveform * phasors).real.sum(axis=0)

    def stored(self, trial: int, which: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the criteria stored for target `which`, and the clock's speed at each storage."""
        model, rng = self.model, np.random.default_rng([self.seed, trial, which])
        target = model.criteria[which]
        size = model.n_spiny if model.is_spiking else model.n_criteria

        def draw(n: int) -> np.ndarray:
            return target * positive_factors(model.memory_distribution, model.memory_noise, rng, n)

        criteria, speeds = draw(size), np.ones(size)
        for dopamine, acetylcholine in model.training:
            replaced = np.flatnonzero(rng.random(size) < model.turnover)
            criteria[replaced], speeds[replaced] = acetylcholine * draw(replaced.size), 1 + dopamine
        return criteria, speeds

    def memory(self, trial: int, which: int = 0) -> Memory:
        """Apply BMC eqs. 1 and 2: w_i(T) is the sum over j of v_i(T_j), scaled to at most 1."""
        criteria, speeds = self.stored(trial, which)
        weights = np.zeros(self.nominal.size)
        for speed, waveform in self.waveforms.items():
            if speed in speeds:
                weights += (waveform * self._sums(speed, criteria[speeds == speed])).real.sum(0)
        weights /= abs(weights).max()
        # The criteria are in random order, so each session can simply retrieve the next one.
        slot = len(self.model.training) % criteria.size
        if self.model.weights == "positive":
            weights = (1 + weights) / 2
        return Memory(weights, self._state(criteria[slot], speeds[slot]), float(criteria[slot]))

    @cached_property
    def _spike_phases(self) -> dict[float, np.ndarray]:
        return {speed: self.model.spike_phases(speed * self.nominal) for speed in self.waveforms}

    def spike_traces(self, trial: int, which: int) -> np.ndarray:
        """Return each spiny neuron's weights: the spikes' traces at the criterion that it holds."""
        dt, tau = float(self.model.dt), float(self.model.spiny_tau)
        criteria, speeds = self.stored(trial, which)
        frequencies = np.array([self.true_frequencies[speed] for speed in speeds])
        phases = np.array([self._spike_phases[speed] for speed in speeds])
        # Brian stamps a spike, and the reinforcement, with the start of its step.
        steps = np.floor(criteria / dt + 1e-6)[:, None]
        last_rise = (np.floor(frequencies * (steps + 1) * dt - phases) + phases) / frequencies
        return np.exp(-(steps - np.floor(np.maximum(last_rise, 0) / dt)) * dt / tau)

    def test_frequencies(self, trial: int) -> np.ndarray:
        """Draw a test trial's frequencies, and limit them to the range that the cells can reach."""
        model = self.model
        frequencies = (1 + model.dopamine) * self.nominal
        if model.frequency_noise:
            stream = [self.seed, trial, len(model.criteria), len(model.training)]
            rng = np.random.default_rng(stream)
            size = 1 if model.frequency_noise_kind == "shared" else frequencies.size
            frequencies *= positive_factors("gaussian", model.frequency_noise, rng, size)
        return np.clip(frequencies, *self.cycles.reach)
