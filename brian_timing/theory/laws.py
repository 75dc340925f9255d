"""Each timer's distribution of responses in relative time, and its parameters for fitting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from . import stopwatch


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
