"""Tests whether a model fits at all. A ranking says only which model is the least bad."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

LEVEL = 0.01


@dataclass(frozen=True)
class Goodness:
    chi_squared: float
    degrees: int
    n_trials: int

    @classmethod
    def of_all(cls, parts: Iterable["Goodness"]) -> "Goodness":
        chi_squared, degrees, n_trials = np.sum([list(vars(part).values()) for part in parts], 0)
        return cls(chi_squared, int(degrees), int(n_trials))

    @property
    def p(self) -> float:
        return float(special.chdtrc(self.degrees, self.chi_squared)) if self.degrees else np.nan

    @property
    def is_rejected(self) -> bool:
        return self.p < LEVEL

    @property
    def misfit(self) -> float:
        """Cohen's w, corrected for chance. At 0.1, each mean could be off by a tenth of an SD."""
        return float(np.sqrt(max(self.chi_squared - self.degrees, 0) / self.n_trials))


def chi_squared_test(
    residuals: Callable[[np.ndarray], np.ndarray], point: np.ndarray, n_trials: int
) -> Goodness:
    """Test the residuals, after projecting out the directions that the parameters can move them in.

    The sum of squares that remains is chi-squared, however the parameters were estimated. This is
    the statistic of Dzhaparidze and Nikulin.
    """
    left = residuals(point)
    nudged = (
        residuals(np.minimum(point + nudge, 1)) - residuals(np.maximum(point - nudge, 0))
        for nudge in 1e-3 * np.eye(point.size)
    )
    directions = [change / size for change in nudged if (size := np.linalg.norm(change)) > 1e-9]
    fitted = linalg.orth(np.transpose(directions), 1e-6) if directions else np.empty((left.size, 0))
    left = left - fitted @ (fitted.T @ left)
    return Goodness(float(left @ left), left.size - fitted.shape[1], n_trials)
