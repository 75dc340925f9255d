"""The checks of the beat frequency model's parameters, and the distributions of its noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from brian2 import Hz, Quantity

from ... import checks, quantities
from ...arrays import drawn_again
from ...circuit.parameters import Parameters, checked, fraction
from ...errors import InputError
from ...neurons.oscillator import Oscillator
from ...neurons.oscillator_types import Cosine, MorrisLecarOscillator
from ...neurons.roles import as_oscillator

# A noisy criterion is T (1 + x). Each function draws n values of x, with mean 0 and SD `noise`.
DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, float, int], np.ndarray]] = {
    "gaussian": lambda rng, noise, n: noise * rng.standard_normal(n),
    "uniform": lambda rng, noise, n: noise * np.sqrt(3) * rng.uniform(-1, 1, n),
    # We jitter the counts, because evenly spaced criteria would add in phase at some targets.
    "poisson": lambda rng, noise, n: (
        (rng.poisson(noise**-2, n) + rng.uniform(-0.5, 0.5, n)) * noise**2 - 1
    ),
}
_default_cells = {"summed": cache(Cosine), "spiking": cache(MorrisLecarOscillator)}
_frequency = partial(quantities.quantity, unit=Hz, low=0, above=True)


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
    drawn = distribution.rvs(size=n, random_state=rng)
    return noise * (drawn - distribution.mean()) / distribution.std()


def positive_factors(
    distribution: Any, noise: float, rng: np.random.Generator, n: int
) -> np.ndarray:
    """Draw n values of 1 + x. Any that is not positive is drawn again."""
    return drawn_again(lambda k: 1 + deviates(distribution, noise, rng, k), n, lambda x: x <= 0)


def _sessions(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(dopamine, acetylcholine) for dopamine, acetylcholine in value]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must list (dopamine, acetylcholine) pairs, got {value!r}."
        ) from None
    dopamine = [checks.number("dopamine", a, -1, above=True) for a, _ in pairs]
    acetylcholine = [checks.number("acetylcholine", k, 0, above=True) for _, k in pairs]
    return tuple(zip(dopamine, acetylcholine, strict=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class BankParameters(Parameters):
    oscillator: Oscillator | None = checked(as_oscillator)
    n_oscillators: int | None = checked(checks.count, low=2)
    f_min: Quantity = checked(_frequency)
    f_max: Quantity = checked(_frequency)
    duration: Quantity | None = checked(quantities.duration)
    n_criteria: int = checked(checks.count)
    memory_noise: float = checked(fraction)
    memory_distribution: Any = checked(checked_distribution)
    retrieval: str = checked(checks.choice, options=("once", "per_trial"))
    frequency_noise: float = checked(fraction)
    frequency_noise_kind: str = checked(checks.choice, options=("shared", "independent"))
    weights: str = checked(checks.choice, options=("signed", "positive"))
    subtract_mean: bool = checked(checks.flag)
    similarity: str = checked(checks.choice, options=("dot", "cosine"))
    envelope: str = checked(checks.choice, options=("power", "amplitude"))
    spike_threshold: float = checked(fraction, above=True)
    dopamine: float = checked(checks.number, low=-1, above=True)
    threshold_modulation: float = checked(checks.number)
    training: tuple[tuple[float, float], ...] = checked(_sessions)
    turnover: float = checked(fraction)
    striatum: str = checked(checks.choice, options=("summed", "spiking"))
    n_spiny: int = checked(checks.count)
    spiny_tau: Quantity = checked(quantities.duration)

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        targets = quantities.durations("target", target)
        return Quantity(targets) if len(targets) > 1 else targets[0]

    @property
    def cell(self) -> Oscillator:
        return self.oscillator or _default_cells[self.striatum]()

    @property
    def is_spiking(self) -> bool:
        return self.striatum == "spiking"

    @property
    def idle(self) -> list[str]:
        """The parameters that apply only to the other kind of striatum."""
        if self.is_spiking:
            return ["n_criteria", "retrieval", "weights", "subtract_mean", "similarity", "envelope"]
        return ["n_spiny", "spiny_tau"]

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
    def detection_threshold(self) -> float:
        """The BMC paper's MOD block lets dopamine move the threshold, but gives no rule for it."""
        return self.spike_threshold * (1 - self.threshold_modulation * self.dopamine)

    @property
    def removes_mean(self) -> bool:
        return self.weights == "positive" and self.subtract_mean
