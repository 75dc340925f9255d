"""The noise on a criterion or a frequency: the papers' x, in T (1 + x)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError

# Each function draws n values of x, with mean 0 and SD `noise`.
DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, float, int], np.ndarray]] = {
    "gaussian": lambda rng, noise, n: noise * rng.standard_normal(n),
    "uniform": lambda rng, noise, n: noise * np.sqrt(3) * rng.uniform(-1, 1, n),
    # We jitter the counts, because evenly spaced criteria would add in phase at some targets.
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
    drawn = distribution.rvs(size=n, random_state=rng)
    return noise * (drawn - distribution.mean()) / distribution.std()


def positive_factors(
    distribution: Any, noise: float, rng: np.random.Generator, n: int
) -> np.ndarray:
    """Draw n values of 1 + x. Any that is not positive is drawn again."""
    factors = 1 + deviates(distribution, noise, rng, n)
    while (again := np.flatnonzero(factors <= 0)).size:
        factors[again] = 1 + deviates(distribution, noise, rng, again.size)
    return factors
