"""Each timer's distribution of responses in relative time, and its parameters for fitting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from . import stopwatch

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_ERRORS = np.linspace(-4.5, 4.5, 61)  # of the measurement, in SDs


@dataclass(frozen=True)
class Range:
    """A parameter's bounds, and the scale on which its estimate is close to Gaussian."""

    start: float
    low: float
    high: float
    scale: str = "log"  # or "linear", or "square" for an SD that may be 0
    free: bool = True  # unless the user says otherwise
    roughness: float = 0  # share of the range over which the likelihood is jagged


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution of response/target, as a function of the parameters in `ranges`."""

    ranges: Mapping[str, Range]
    cdf: Callable[[np.ndarray, Mapping[str, float]], np.ndarray]
    holds: ClassVar[Mapping[str, float]] = {}  # task parameters that are fixed for this law


def _ratio_cdf(time: np.ndarray, above: float, below: float) -> np.ndarray:
    """The CDF of (1 + x)/(1 + y), given that it is positive, for Gaussians with these SDs."""
    negative = special.ndtr(-1 / above)
    below_time = special.ndtr((time - 1) / np.hypot(above, below * time))
    return np.maximum(below_time - negative, 0) / (1 - negative)


def scalar_gaussian() -> Law:
    return Law({"cv": Range(0.2, 0.015, 1)}, lambda time, p: special.ndtr((time - 1) / p["cv"]))


def logistic(in_log_time: bool) -> Law:
    """The psychometric function of `analyze`: `weber` is the limen over the bisection point."""

    def cdf(time: np.ndarray, p: Mapping[str, float]) -> np.ndarray:
        weber = p["weber"]
        quartiles = np.log(time) / np.arcsinh(weber) if in_log_time else (time - 1) / weber
        return special.expit(np.log(3) * quartiles)

    return Law({"weber": Range(0.15, 0.01, 1)}, cdf)


def beat_frequency(frequency_noise: float) -> Law:
    """The retrieved criterion divided by the clock's speed, ignoring a lead of about 10 ms."""
    ranges = {
        "memory_noise": Range(0.2, 0.015, 1),
        "frequency_noise": Range(frequency_noise, 0, 0.5, "square", free=False),
    }
    return Law(ranges, lambda time, p: _ratio_cdf(time, p["memory_noise"], p["frequency_noise"]))


def order_statistic(passage: stopwatch.Passage, fraction: float) -> Law:
    """A stop-watch of units with this passage distribution, rescaled to a mean of 1."""
    means: dict[tuple[float, float], float] = {}  # a cache, since a fit repeats its last few sizes

    def cdf(time: np.ndarray, p: Mapping[str, float]) -> np.ndarray:
        sizes = p["n_units"], max(p["threshold_fraction"] * p["n_units"], 1)
        if (mean := means.get(sizes)) is None:
            if len(means) > 100:
                means.clear()
            means[sizes] = mean = passage.response_moments(*sizes)[0]
        return stopwatch.cdf(passage.hazard_at(time * mean), *sizes)

    ranges = {
        "n_units": Range(40, 2, 5000),
        "threshold_fraction": Range(fraction, 0.02, 1, "linear", free=False),
    }
    return Law(ranges, cdf)


def empirical(relative: np.ndarray) -> Law:
    """Simulated responses, smoothed by a Gaussian kernel that leaves their variance as it is."""
    seen = relative[np.isfinite(relative)]
    width = max(seen.std() * seen.size**-0.2, 0.005)
    shrinkage = np.sqrt(max(1 - width**2 / max(seen.var(), 1e-12), 0))
    shrunk = seen.mean() + (seen - seen.mean()) * shrinkage
    grid = np.linspace(shrunk.min() - 6 * width, shrunk.max() + 6 * width, 1000)
    values = special.ndtr((grid[:, None] - shrunk) / width).mean(axis=1)
    return Law({}, lambda time, p: np.interp(time, grid, values))


def estimate(measured: ArrayLike, w_m: float, shortest: float, longest: float) -> np.ndarray:
    """Return the observer's posterior mean, which is the estimate with the least squared error."""
    times = shortest * (longest / shortest) ** ((_NODES + 1) / 2)
    errors = (np.asarray(measured, float)[..., None] - times) / (w_m * times)
    # The density's factor 1/t cancels against dt = t d(log t).
    return special.softmax(np.log(_WEIGHTS) - errors**2 / 2, axis=-1) @ times


@lru_cache(maxsize=8)
def _tabulated(w_m: float, shortest: float, longest: float) -> tuple[np.ndarray, np.ndarray]:
    reach = _ERRORS[-1] * w_m
    measured = np.geomspace(shortest * max(1 - reach, 0.02), longest * (1 + reach), 300)
    return measured, estimate(measured, w_m, shortest, longest)


@dataclass(frozen=True)
class Observer:
    """The Bayesian observer of Jazayeri & Shadlen (2010), Nat Neurosci 13, 1020-1026.

    It measures t_m ~ N(t_s, w_m t_s), estimates t_e as the posterior mean under a prior that is
    uniform from `shortest` to `longest`, and produces t_p ~ N(t_e, w_p t_e).
    """

    shortest: float
    longest: float
    ranges: ClassVar[Mapping[str, Range]] = {
        "measurement_weber": Range(0.12, 0.02, 0.8),
        "production_weber": Range(0.08, 0.01, 0.8),
    }
    # The paper's observer has none of these.
    holds: ClassVar[Mapping[str, float]] = {"clock_gain": 1, "motor_delay": 0, "motor_noise": 0}

    def mixture(
        self, targets: np.ndarray, values: Mapping[str, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the centres, SDs and weights of Gaussians that sum to response/target."""
        w_m, targets = values["measurement_weber"], targets[:, None]
        measured = targets * (1 + w_m * _ERRORS)
        centres = np.interp(measured, *_tabulated(w_m, self.shortest, self.longest)) / targets
        cells = np.gradient(centres, axis=1) / 2  # so that the Gaussians overlap
        spreads = np.hypot(values["production_weber"] * centres, cells)
        return centres, spreads, special.softmax(-(_ERRORS**2) / 2)
