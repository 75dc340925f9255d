"""The stop-watch as an order statistic (Almeida & Ledberg 2010, section 3).

Each of `n_units` units activates at a constant `rate`, and the response comes when `threshold` of
them are active. Times are in the inverse of the rate's unit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]


def mean(rate: float, n_units: float = 50, threshold: float = 40) -> float:
    """Return the mean time until `threshold` of `n_units` activate, each at `rate` (eq. 1)."""
    return float(special.digamma(n_units + 1) - special.digamma(n_units - threshold + 1)) / rate


def sd(rate: float, n_units: float = 50, threshold: float = 40) -> float:
    """Return the SD of the time until `threshold` of `n_units` activate at `rate` (eq. 2)."""
    variance = special.polygamma(1, n_units - threshold + 1) - special.polygamma(1, n_units + 1)
    return float(np.sqrt(variance)) / rate


def cv(n_units: float = 50, threshold: float = 40) -> float:
    """Return the CV of the time until `threshold` of `n_units` activate, at any rate (eq. 3)."""
    return sd(1, n_units, threshold) / mean(1, n_units, threshold)


def density(time: ArrayLike, rate: float, n_units: float = 50, threshold: float = 40) -> Floats:
    """Return the probability density of the response time (eq. 4).

    Args:
        time: The times at which to evaluate it.
        rate: The rate at which each unit activates.
        n_units: The number of units.
        threshold: The number of active units that triggers the response.
    """
    hazard = rate * np.maximum(np.asarray(time, float), 0)
    resting = n_units - threshold + 1
    log_density = special.xlogy(threshold - 1, -np.expm1(-hazard)) - resting * hazard
    return rate * np.exp(log_density - special.betaln(threshold, resting))


def cdf(hazard: ArrayLike, n_units: float = 50, threshold: float = 40) -> Floats:
    """Return the chance that at least `threshold` of `n_units` units are active.

    `hazard` is each unit's cumulative hazard so far, which is rate x time for a constant rate.
    """
    active = -np.expm1(-np.maximum(np.asarray(hazard, float), 0))
    return special.betainc(threshold, n_units - threshold + 1, active)


def count_probability(active: ArrayLike, time: float, rate: float, n_units: int = 50) -> Floats:
    """Return the chance that exactly `active` of `n_units` units are active at `time` (eq. 11).

    Each unit activates at the constant `rate`.
    """
    from scipy import stats

    return stats.binom.pmf(active, n_units, -np.expm1(-rate * time))


def best_fraction(n_units: int | None = None) -> float:
    """Return the share of `n_units` whose use as threshold minimises the CV; None is infinity."""
    if n_units is None:
        return float(optimize.brentq(lambda y: y / np.log1p(-y) + 0.5, 0.1, 0.99))
    waits = 1 / np.arange(n_units, 0, -1)
    return float(np.argmin(np.sqrt(np.cumsum(waits**2)) / np.cumsum(waits)) + 1) / n_units


def coupled_mean(rates: ArrayLike, n_units: int, switch_back: float = 0) -> float:
    """Return the mean response time of a stop-watch whose units influence each other.

    Args:
        rates: A unit's rate while 0, 1, 2, ... units are active. Their number is the threshold.
        n_units: The number of units.
        switch_back: The rate at which an active unit returns to rest.
    """
    total = wait = 0.0
    for active, rate in enumerate(np.asarray(rates, float).tolist()):
        wait = (1 + active * switch_back * wait) / ((n_units - active) * rate)
        total += wait
    return total


@dataclass(frozen=True)
class Passage:
    """The distribution of one unit's activation time, given by its cumulative hazard.

    Args:
        times: Increasing times, from 0.
        hazards: The cumulative hazard at each time.
        tail_rate: The constant hazard rate after the last time, as any rare escape has.
    """

    times: Floats
    hazards: Floats
    tail_rate: float

    def hazard_at(self, time: ArrayLike) -> Floats:
        """Return the cumulative hazard at `time`."""
        beyond = np.maximum(np.asarray(time, float) - self.times[-1], 0)
        return np.interp(np.asarray(time), self.times, self.hazards) + beyond * self.tail_rate

    def time_at(self, hazard: ArrayLike) -> Floats:
        """Return the time at which the cumulative hazard reaches `hazard`."""
        beyond = np.maximum(np.asarray(hazard, float) - self.hazards[-1], 0)
        return np.interp(np.asarray(hazard), self.hazards, self.times) + beyond / self.tail_rate

    def density(self, time: ArrayLike) -> Floats:
        """Return the probability density of activation at `time`."""
        slopes = np.gradient(self.hazards, self.times)
        rate = np.interp(np.asarray(time), self.times, slopes, right=self.tail_rate)
        return rate * np.exp(-self.hazard_at(time))

    def response_moments(self, n_units: float = 50, threshold: float = 40) -> tuple[float, float]:
        """Return the mean and SD of the time until `threshold` of `n_units` units activate."""
        centre, spread = mean(1, n_units, threshold), sd(1, n_units, threshold)
        hazards = np.linspace(max(centre - 7 * spread, 0), centre + 14 * spread, 2001)
        hazards = (hazards[1:] + hazards[:-1]) / 2
        weights = density(hazards, 1, n_units, threshold)
        times = self.time_at(hazards)
        average = float(np.average(times, weights=weights))
        return average, float(np.sqrt(np.average((times - average) ** 2, weights=weights)))


def exponential_passage(rate: float) -> Passage:
    """Return the passage-time distribution of a memoryless unit that activates at `rate`."""
    return Passage(np.array([0, 1 / rate]), np.array([0.0, 1.0]), rate)
