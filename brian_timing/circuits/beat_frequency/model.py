"""The beat frequency model's parameters, and its builder."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
from brian2 import Clock, Hz, Quantity, SpikeMonitor, StateMonitor, second
from scipy import special

from ... import checks
from ...engine import quantities
from ...engine.recording import Recording
from ...errors import InputError, OutOfRange, notify
from ...neurons.cycles import Cycles
from ...neurons.oscillator import Oscillator
from ...neurons.oscillator_types import Cosine
from ...theory import beat_frequency as theory
from ...theory import laws
from ..circuit import Circuit
from ..model import Model, first_spikes, instance, parameter
from ..outcome import Outcome
from . import fast, groups, memory, oscillators

PAPER_SIZE = 1000
NOISE_REACH = 4  # SDs of noise that the time observed and the bank's size allow for
_default_cell = cache(Cosine)


def _frequency(name: str, value: Any) -> Quantity:
    return quantities.quantity(name, value, Hz, 0, above=True)


def _sessions(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(dopamine, acetylcholine) for dopamine, acetylcholine in value]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must list (dopamine, acetylcholine) pairs, got {value!r}."
        ) from None
    return tuple(
        (
            checks.number("dopamine", a, -1, above=True),
            checks.number("acetylcholine", k, 0, above=True),
        )
        for a, k in pairs
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class BeatFrequency(Model):
    kind: ClassVar[str] = "envelope"
    needs_compiler: ClassVar[bool] = False
    default_trials: ClassVar[int] = 400

    oscillator: Oscillator | None = parameter(
        None, "the cell type (Cosine())", instance, of=Oscillator
    )
    n_oscillators: int | None = parameter(
        None, "cells in the bank (1,000, or enough not to alias)", checks.count, low=2
    )
    f_min: Quantity = parameter(8 * Hz, "bottom of the band", _frequency)
    f_max: Quantity = parameter(13 * Hz, "top of the band", _frequency)
    duration: Quantity | None = parameter(None, "time observed (two targets)", quantities.duration)
    n_criteria: int = parameter(1000, "noisy criteria in a memory", checks.count)
    memory_noise: float = parameter(
        0.1, "SD of a stored criterion, as a fraction", checks.number, low=0, high=1
    )
    memory_distribution: Any = parameter(
        "gaussian",
        "gaussian, uniform, poisson or a SciPy distribution",
        memory.checked_distribution,
    )
    retrieval: str = parameter(
        "once",
        "in a network, a stored criterion is retrieved once, or per_trial",
        checks.choice,
        options=("once", "per_trial"),
    )
    frequency_noise: float = parameter(
        0.0, "SD of a test trial's frequencies, as a fraction", checks.number, low=0, high=1
    )
    frequency_noise_kind: str = parameter(
        "shared",
        "shared by the bank, or independent",
        checks.choice,
        options=("shared", "independent"),
    )
    weights: str = parameter(
        "signed", "signed or positive", checks.choice, options=("signed", "positive")
    )
    subtract_mean: bool = parameter(
        True, "take the mean off positive weights before the readout", checks.flag
    )
    similarity: str = parameter(
        "dot", "dot (product) or cosine (of the angle)", checks.choice, options=("dot", "cosine")
    )
    envelope: str = parameter(
        "power", "power or amplitude", checks.choice, options=("power", "amplitude")
    )
    spike_threshold: float = parameter(
        0.75,
        "match (1 is perfect) at which a spiny neuron fires",
        checks.number,
        low=0,
        high=1,
        above=True,
    )
    dopamine: float = parameter(
        0.0, "every frequency is multiplied by 1 + this", checks.number, low=-1, above=True
    )
    training: tuple[tuple[float, float], ...] = parameter(
        (), "past sessions, as (dopamine, acetylcholine)", _sessions
    )
    turnover: float = parameter(
        0.25, "share of the memory that a session replaces", checks.number, low=0, high=1
    )

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        targets = quantities.durations("target", target)
        return Quantity(targets) if len(targets) > 1 else targets[0]

    def __post_init__(self) -> None:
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
                f"and this cell reaches {reach[0]:.3g} to {reach[1]:.3g} Hz. Change f_min, f_max "
                "or "
                "the cell's time scale."
            )
        checks.fits_in_memory(f"A bank of {self.size:,} oscillators", self.fast_bytes(1))

    @property
    def cell(self) -> Oscillator:
        return self.oscillator or _default_cell()

    @cached_property
    def cycles(self) -> Cycles:
        return self.cell.cycles(self.band_hz[0])

    @property
    def dt(self) -> Quantity:
        return self.cell.dt

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        return float(self.f_min), float(self.f_max)

    @cached_property
    def criteria(self) -> list[float]:
        return np.atleast_1d(np.asarray(self.target)).tolist()

    @property
    def speeds(self) -> list[float]:
        return [1, 1 + self.dopamine, *(1 + dopamine for dopamine, _ in self.training)]

    @property
    def removes_mean(self) -> bool:
        return self.weights == "positive" and self.subtract_mean

    @property
    def _latest_stored(self) -> float:
        """In the time of an undrugged clock."""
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

    @property
    def _stride(self) -> int:
        """Steps between samples of the output: ten to the shortest burst that the band allows."""
        return max(round(0.1 / (self.band_hz[1] - self.band_hz[0]) / float(self.dt)), 1)

    @cached_property
    def times(self) -> np.ndarray:
        return np.arange(0, round(self.observed / float(self.dt)), self._stride) * float(self.dt)

    def describe(self) -> dict[str, Any]:
        chosen = {
            "oscillator": self.cell,
            "n_oscillators": self.size,
            "duration": self.observed * second,
        }
        return super().describe() | chosen

    def give_notices(self) -> None:
        if self.size < self._size_needed:
            notify(
                f"A bank of {self.size} oscillators aliases within the {self.observed:g} s "
                "observed: a mirror of the peak may appear. It needs "
                f"n_oscillators={self._size_needed} or "
                "more."
            )
        sample = memory.deviates(
            self.memory_distribution, self.memory_noise, np.random.default_rng(0), 10_000
        )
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

    def obstacle(self) -> str | None:
        return super().obstacle() or self.cell.obstacle

    def before_run(self, circuit: Circuit) -> None:
        oscillators.follow_changes(self, circuit.oscillators)
        circuit.memory.target.stale = 1  # the weights may have been set

    def parts(
        self, trials: int, name: str, clock: Clock, seed: int, **wiring: Any
    ) -> dict[str, Any]:
        return groups.assemble(self, trials, name, clock, seed, **wiring)

    def run_fast(self, trials: range, seed: int) -> Outcome:
        return fast.run(self, trials, seed)

    def recording(self, circuit: Circuit, trials: int) -> Recording[Outcome]:
        names = (
            ["overlap", "w_length", "state_length"] if self.similarity == "cosine" else ["overlap"]
        )
        trace = StateMonitor(circuit.output, names, record=True, when="thresholds", name="bt_trace")
        spikes = SpikeMonitor(circuit.output, name="bt_responses")

        def read() -> Outcome:
            from scipy.signal import hilbert

            # Mirrored, so that the transform sees no jump at the ends.
            steps = trace.overlap.shape[1]
            analytic = np.array([hilbert(np.r_[row, row[:0:-1]])[:steps] for row in trace.overlap])
            if self.similarity == "cosine":
                analytic /= trace.w_length * trace.state_length
            retrieved = np.asarray(getattr(circuit, "retrieved", np.full(trials, np.nan)))
            sampled = np.array([np.interp(self.times, trace.t_[:], row) for row in analytic])
            return fast.outcome_of(
                self, range(trials), sampled, first_spikes(spikes), retrieved_s=retrieved
            )

        return Recording([trace, spikes], self.observed * second, self.observed * second, read)

    def law(self) -> laws.Law | None:
        plain = self.memory_distribution == "gaussian" and self.frequency_noise_kind == "shared"
        return (
            laws.beat_frequency(self.frequency_noise) if plain and self.speeds == [1, 1] else None
        )

    def circuit_bytes(self, trials: int) -> float:
        criteria = self.n_criteria if self.retrieval == "per_trial" else 0
        return trials * len(self.criteria) * (250.0 * self.size + 100.0 * criteria)

    def fast_bytes(self, trials: int) -> float:
        samples = self.observed / float(self.dt) / self._stride
        return 100.0 * trials + 3000 * samples + 200.0 * self.n_criteria + 2000 * self.size


def beat_frequency(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "beat_frequency*",
    cue: Any = None,
    reinforcement: Any = None,
    seed: int | None = None,
    **parameters: Any,
) -> Circuit:
    """The striatal beat frequency model, with `target` in its memory (Oprisan & Buhusi 2013).

    The circuit has `oscillators`, `memory` (`Synapses` with a `weight`) and `output`, the spiny
    neurons, whose variables `overlap` and `cosine` are the papers' output. Given several targets,
    neuron c*trials + k holds target c in trial k. A `cue` spike puts the oscillators back in phase.
    Given `reinforcement`, the memory starts empty and each of its spikes stores the present state.
    `seed` fixes the memories; otherwise `brian2.seed` does, as it does each trial's noise.
    `brian-timing models sbf-cosine` lists the `parameters`.

    Departures: the bank grows so as not to alias; positive weights have their mean removed; the
    spike on each trial, which compares the bank with one retrieved criterion, and the rules for
    drugs are ours.
    """
    model = BeatFrequency.create(target, parameters)
    return model.build(trials, name, seed, cue=cue, reinforcement=reinforcement)
