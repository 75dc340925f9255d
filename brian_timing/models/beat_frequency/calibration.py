"""Derive the cells' cycles, the length of a trial and the size of the bank from the parameters."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import second
from scipy import special

from ...errors import InputError, OutOfRange, notify
from ...neurons.cycles import Cycles
from ...neurons.firing import stepped_frequencies
from ...theory import beat_frequency as theory
from . import false_alarms
from .parameters import BankParameters, deviates

PAPER_SIZE = 1000
NOISE_REACH = 4  # The length of a trial and the size of the bank allow for this many SDs of noise.


@dataclass(frozen=True, kw_only=True, eq=False)
class BeatFrequency(BankParameters):
    def __post_init__(self) -> None:
        for name in self.idle:
            if not self.is_default(name):
                raise InputError(f"{name} does not apply with striatum={self.striatum!r}.")
        if self.detection_threshold <= 0:
            raise InputError(
                "threshold_modulation x dopamine must be below 1, or no threshold is left; got "
                f"{self.threshold_modulation:g} x {self.dopamine:g}."
            )
        low, high = self.band_hz
        if low >= high:
            raise InputError(f"f_min ({self.f_min}) must be below f_max ({self.f_max}).")
        if min(self.criteria) < 1 / (high - low):
            raise OutOfRange(
                f"A target of {min(self.criteria):g} s is outside the range that this band can "
                f"time: {1 / (high - low):g} s and longer. A shorter one is confused with the cue."
            )
        if self.observed <= max(self.criteria):
            raise InputError(f"duration ({self.duration}) must be longer than the target.")
        reach = self.cycles.reach
        if low * min(self.speeds) < reach[0] or high * max(self.speeds) > reach[1]:
            raise InputError(
                f"The bank needs {low * min(self.speeds):.3g} to {high * max(self.speeds):.3g} Hz, "
                f"and {self.cycles.describe_reach()}. Change f_min, f_max or the cell's time scale."
            )
        was_drugged = any(dopamine for dopamine, _ in self.training)
        if self.cell.resets and was_drugged and self.retrieval == "per_trial":
            raise InputError(
                "retrieval='per_trial' cannot recall what cells that reset stored under dopamine, "
                "because their periods are whole numbers of steps. Use retrieval='once'."
            )

    @cached_property
    def cycles(self) -> Cycles:
        return self.cell.cycles(self.band_hz[0])

    @property
    def _latest_stored(self) -> float:
        """The longest criterion that is likely to be stored, as an undrugged clock reads it."""
        stretch = max([1, *((1 + a) * k for a, k in self.training)])
        return max(self.criteria) * stretch * (1 + NOISE_REACH * self.memory_noise)

    @cached_property
    def observed(self) -> float:
        if self.duration is not None:
            return float(self.duration)
        return max(2 * max(self.criteria), self._latest_stored / (1 + self.dopamine))

    @property
    def _size_needed(self) -> int:
        fastest = (1 + self.dopamine) * (1 + NOISE_REACH * self.frequency_noise)
        return theory.oscillators_needed(self.observed * fastest, self._latest_stored, self.band_hz)

    @cached_property
    def size(self) -> int:
        if self.n_oscillators is not None:
            return self.n_oscillators
        # Harmonic h aliases h times as soon, which matters for the strong ones.
        sizes = abs(self.cycles.harmonics(np.array(self.band_hz[:1]))).ravel()
        strong = int(np.flatnonzero(sizes > 0.2 * sizes.max())[-1]) + 1
        return max(PAPER_SIZE, 100 * math.ceil(strong * self._size_needed / 100))

    @cached_property
    def frequencies(self) -> np.ndarray:
        return theory.frequencies(self.size, self.band_hz)

    def true_frequencies(self, speed: float) -> np.ndarray:
        """The frequencies at which the cells run when they are tuned to `speed` times their own."""
        asked = speed * self.frequencies
        if not self.cell.resets:
            return asked
        return stepped_frequencies(self.cell, self.cycles, asked, self._latest_stored)

    def spike_phases(self, frequencies: np.ndarray) -> np.ndarray:
        if self.cell.spike is None:
            return self.cycles.rise(self.spike_level, frequencies)
        return self.cycles.column("spike_phase", frequencies)

    @cached_property
    def spike_level(self) -> float:
        """A cell spikes this far above its mean output, which is halfway to the lowest peak."""
        return float(self.cycles.harmonics(self.frequencies).real.sum(axis=0).min() / 2)

    @cached_property
    def times(self) -> np.ndarray:
        """The output is sampled at these times, ten to the shortest burst that the band allows."""
        dt, (low, high) = float(self.dt), self.band_hz
        stride = max(round(0.1 / (high - low) / dt), 1)
        return np.arange(0, round(self.observed / dt), stride) * dt

    def describe(self) -> dict[str, Any]:
        chosen = {"n_oscillators": self.size, "duration": self.observed * second}
        return super().describe() | {"oscillator": self.cell} | chosen

    def give_notices(self) -> None:
        if self.size < self._size_needed:
            notify(
                f"A bank of {self.size} oscillators aliases within the {self.observed:g} s "
                "observed: a mirror of the peak may appear. It needs "
                f"n_oscillators={self._size_needed} or more."
            )
        elif not self.is_spiking:
            bank = self.cycles, self.size, self.band_hz
            false_alarms.give_notice(*bank, max(self.criteria), self.detection_threshold)
        rng = np.random.default_rng(0)
        sample = deviates(self.memory_distribution, self.memory_noise, rng, 10_000)
        if np.mean(sample <= -1) > 1e-3:
            notify(
                f"At this memory_noise {np.mean(sample <= -1):.1%} of criteria would not be "
                "positive. They are drawn again, which lengthens the mean."
            )
        if self.frequency_noise:
            limits = np.array(self.cycles.reach) / self.band_hz / (1 + self.dopamine) - 1
            beyond = special.ndtr(limits * [1, -1] / self.frequency_noise).sum()
            if beyond > 1e-3:
                notify(
                    f"In {beyond:.1%} of draws, frequency_noise takes cells at the band's edge "
                    "beyond their reach. They stay at the edge of it."
                )

    def __str__(self) -> str:
        return f"a bank of {self.size:,} oscillators"
