"""What each trial draws: its stored criteria, the one that it retrieves, and its frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks
from ...engine.fourier import OvertoneSums, harmonic_phasors
from ...errors import InputError
from ...neurons.cycles import Cycles

if TYPE_CHECKING:
    from .model import BeatFrequency

# Each gives deviates of mean 0 and SD `noise`.
DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, float, int], np.ndarray]] = {
    "gaussian": lambda rng, noise, n: noise * rng.standard_normal(n),
    "uniform": lambda rng, noise, n: noise * np.sqrt(3) * rng.uniform(-1, 1, n),
    # Spread over each count's width: criteria on a lattice would add in phase at some targets.
    "poisson": lambda rng, noise, n: (
        (rng.poisson(noise**-2, n) + rng.uniform(-0.5, 0.5, n)) * noise**2 - 1
    ),
}


def checked_distribution(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return checks.choice(name, value, DISTRIBUTIONS)
    try:
        usable = hasattr(value, "rvs") and 0 < value.std() < np.inf
    except TypeError:
        usable = False
    if not usable:
        raise InputError(
            f"{name} must be one of {', '.join(DISTRIBUTIONS)}, or a frozen SciPy distribution "
            f"with a finite variance; got {value!r}."
        )
    return value


def deviates(distribution: Any, noise: float, rng: np.random.Generator, n: int) -> np.ndarray:
    if noise == 0:
        return np.zeros(n)
    if isinstance(distribution, str):
        return DISTRIBUTIONS[distribution](rng, noise, n)
    return (
        noise
        * (distribution.rvs(size=n, random_state=rng) - distribution.mean())
        / distribution.std()
    )


def positive_factors(
    distribution: Any, noise: float, rng: np.random.Generator, n: int
) -> np.ndarray:
    """1 + x. A draw that is not positive is drawn again."""
    factors = 1 + deviates(distribution, noise, rng, n)
    while (again := np.flatnonzero(factors <= 0)).size:
        factors[again] = 1 + deviates(distribution, noise, rng, again.size)
    return factors


@dataclass(frozen=True)
class Memory:
    weights: np.ndarray
    retrieved: np.ndarray  # the bank's state at one stored criterion
    criterion: float  # that criterion, in seconds


class Bank:
    """The oscillators of one model. Not for two threads at once."""

    def __init__(self, model: "BeatFrequency", seed: int) -> None:
        self.model, self.seed = model, seed
        self.cycles: Cycles = model.cycles
        self.nominal = model.frequencies
        speeds = {1.0, *(1 + dopamine for dopamine, _ in model.training)}
        self.waveforms = {speed: self.cycles.harmonics(speed * self.nominal) for speed in speeds}
        self.sums = OvertoneSums(self.nominal, len(self.waveforms[1.0]))

    def stored(self, trial: int, which: int) -> tuple[np.ndarray, np.ndarray]:
        """Each stored criterion, and the speed of the clock when it was stored."""
        model, rng = self.model, np.random.default_rng([self.seed, trial, which])
        target, size = model.criteria[which], model.n_criteria

        def draw(n: int) -> np.ndarray:
            return target * positive_factors(model.memory_distribution, model.memory_noise, rng, n)

        criteria, speeds = draw(size), np.ones(size)
        for dopamine, acetylcholine in model.training:
            replaced = np.flatnonzero(rng.random(size) < model.turnover)
            criteria[replaced], speeds[replaced] = acetylcholine * draw(replaced.size), 1 + dopamine
        return criteria, speeds

    def _summed_states(self, criteria: np.ndarray, speed: float) -> np.ndarray:
        """The sum, over criteria, of each oscillator's activity then."""
        return (self.waveforms[speed] * self.sums(speed * criteria)).real.sum(axis=0)

    def memory(self, trial: int, which: int = 0) -> Memory:
        criteria, speeds = self.stored(trial, which)
        weights = sum(
            (
                self._summed_states(criteria[speeds == speed], speed)
                for speed in self.waveforms
                if speed in speeds
            ),
            np.zeros(self.nominal.size),
        )
        weights /= abs(weights).max()
        # Slots are drawn alike, so any one is a random one; each session takes the next.
        slot = len(self.model.training) % criteria.size
        waveform = self.waveforms[speeds[slot]]
        phasors = harmonic_phasors(speeds[slot] * criteria[slot] * self.nominal, len(waveform))
        if self.model.weights == "positive":
            weights = (1 + weights) / 2
        return Memory(weights, (waveform * phasors).real.sum(axis=0), float(criteria[slot]))

    def test_frequencies(self, trial: int) -> np.ndarray:
        """A cell that noise would take beyond its reach stays at the edge of it."""
        model = self.model
        frequencies = (1 + model.dopamine) * self.nominal
        if model.frequency_noise:
            rng = np.random.default_rng(
                [self.seed, trial, len(model.criteria), len(model.training)]
            )
            size = 1 if model.frequency_noise_kind == "shared" else frequencies.size
            frequencies = frequencies * positive_factors(
                "gaussian", model.frequency_noise, rng, size
            )
        return np.clip(frequencies, *self.cycles.reach)
