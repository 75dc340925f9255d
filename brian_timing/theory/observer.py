"""The Bayesian observer of Jazayeri & Shadlen (2010), Nat Neurosci 13, 1020-1026.

It measures t_m ~ N(t_s, w_m t_s), estimates t_e as the posterior mean under a prior that is uniform
from `shortest` to `longest`, and produces t_p ~ N(t_e, w_p t_e).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .laws import Range

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_ERRORS = np.linspace(-4.5, 4.5, 61)  # of the measurement, in SDs


def estimate(measured: ArrayLike, w_m: float, shortest: float, longest: float) -> np.ndarray:
    """Return the posterior mean, which is the estimate with the least squared error."""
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
