"""The stop-watch as an order statistic (Almeida & Ledberg 2010, section 3).

Times are in the inverse of the rate's unit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]


def mean(rate: float, n_units: float = 50, threshold: float = 40) -> float:
    """Eq. 1: the mean time until `threshold` units are active."""
    return float(special.digamma(n_units + 1) - special.digamma(n_units - threshold + 1)) / rate


def sd(rate: float, n_units: float = 50, threshold: float = 40) -> float:
    """Eq. 2."""
    variance = special.polygamma(1, n_units - threshold + 1) - special.polygamma(1, n_units + 1)
    return float(np.sqrt(variance)) / rate


def cv(n_units: float = 50, threshold: float = 40) -> float:
    """Eq. 3, which does not depend on the rate."""
    return sd(1, n_units, threshold) / mean(1, n_units, threshold)


def density(time: ArrayLike, rate: float, n_units: float = 50, threshold: float = 40) -> Floats:
    """Eq. 4: the density of response times."""
    hazard = rate * np.maximum(np.asarray(time, float), 0)
    resting = n_units - threshold + 1
    log_density = special.xlogy(threshold - 1, -np.expm1(-hazard)) - resting * hazard
    return rate * np.exp(log_density - special.betaln(threshold, resting))


def cdf(hazard: ArrayLike, n_units: float = 50, threshold: float = 40) -> Floats:
    """The chance of a response once each unit's cumulative hazard (rate x time) is `hazard`."""
    active = -np.expm1(-np.maximum(np.asarray(hazard, float), 0))
    return special.betainc(threshold, n_units - threshold + 1, active)


def count_probability(active: ArrayLike, time: float, rate: float, n_units: int = 50) -> Floats:
    """Eq. 11: the chance that exactly `active` units are active."""
    from scipy import stats

    return stats.binom.pmf(active, n_units, -np.expm1(-rate * time))


def best_fraction(n_units: int | None = None) -> float:
    """The threshold fraction with the least CV; without `n_units`, its large-size limit."""
    if n_units is None:
        return float(optimize.brentq(lambda y: y / np.log1p(-y) + 0.5, 0.1, 0.99))
    waits = 1 / np.arange(n_units, 0, -1)
    return float(np.argmin(np.sqrt(np.cumsum(waits**2)) / np.cumsum(waits)) + 1) / n_units


def coupled_mean(rates: ArrayLike, n_units: int, switch_back: float = 0) -> float:
    """The mean time to `len(rates)` active units, if a unit's rate is `rates[k]` with k active."""
    total = wait = 0.0
    for active, rate in enumerate(np.asarray(rates, float).tolist()):
        wait = (1 + active * switch_back * wait) / ((n_units - active) * rate)
        total += wait
    return total


@dataclass(frozen=True)
class Passage:
    """One unit's passage-time distribution, as its cumulative hazard against time.

    Past the last point the hazard grows at `tail_rate`, as it does for any rare escape.
    """

    times: Floats
    hazards: Floats
    tail_rate: float

    def hazard_at(self, time: ArrayLike) -> Floats:
        beyond = np.maximum(np.asarray(time, float) - self.times[-1], 0)
        return np.interp(np.asarray(time), self.times, self.hazards) + beyond * self.tail_rate

    def time_at(self, hazard: ArrayLike) -> Floats:
        beyond = np.maximum(np.asarray(hazard, float) - self.hazards[-1], 0)
        return np.interp(np.asarray(hazard), self.hazards, self.times) + beyond / self.tail_rate

    def density(self, time: ArrayLike) -> Floats:
        slopes = np.gradient(self.hazards, self.times)
        rate = np.interp(np.asarray(time), self.times, slopes, right=self.tail_rate)
        return rate * np.exp(-self.hazard_at(time))

    def response_moments(self, n_units: float = 50, threshold: float = 40) -> tuple[float, float]:
        """Mean and SD of the time at which `threshold` of `n_units` such units have passed."""
        centre, spread = mean(1, n_units, threshold), sd(1, n_units, threshold)
        hazards = np.linspace(max(centre - 7 * spread, 0), centre + 14 * spread, 2001)
        hazards = (hazards[1:] + hazards[:-1]) / 2
        weights = density(hazards, 1, n_units, threshold)
        times = self.time_at(hazards)
        average = float(np.average(times, weights=weights))
        return average, float(np.sqrt(np.average((times - average) ** 2, weights=weights)))


def exponential_passage(rate: float) -> Passage:
    return Passage(np.array([0, 1 / rate]), np.array([0.0, 1.0]), rate)
