"""The logistic psychometric function, by maximum likelihood.

P(long) = lapse_short + (1 - lapse_short - lapse_long) expit(a + b x), where x is the duration or
its logarithm.
"""

import numpy as np
from scipy import optimize, special

MOST_LAPSES = 0.4


def without_lapses(
    x: np.ndarray, longs: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """a and b by Newton's method, and their covariance."""
    design = np.column_stack([np.ones_like(x), x])
    line = np.zeros(2)
    for _ in range(100):
        chance = special.expit(design @ line)
        covariance = np.linalg.inv((design.T * (counts * chance * (1 - chance))) @ design)
        step = covariance @ (design.T @ (longs - counts * chance))
        line += step
        if abs(design @ step).max() < 1e-9:
            break
    return line, covariance


def _chance(x: np.ndarray, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(long), and its derivative by each estimate."""
    a, b, lapse_short, lapse_long = estimates
    sigmoid, span = special.expit(a + b * x), 1 - lapse_short - lapse_long
    steepness = span * sigmoid * (1 - sigmoid)
    slopes = np.array([steepness, steepness * x, 1 - sigmoid, -sigmoid])
    return np.clip(lapse_short + span * sigmoid, 1e-12, 1 - 1e-12), slopes


def with_lapses(
    x: np.ndarray, longs: np.ndarray, counts: np.ndarray, line: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """a, b and the two lapse rates, and their covariance. The search starts from `line`."""
    # In units of the stimuli's own spread, all four estimates are of one size.
    to_estimates = np.diag([1, 1 / x.std(), 0.1, 0.1])
    to_estimates[0, 1] = -x.mean() / x.std()

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        chance, slopes = _chance(x, to_estimates @ point)
        likelihood = longs @ np.log(chance) + (counts - longs) @ np.log1p(-chance)
        gradient = slopes @ ((longs - counts * chance) / (chance * (1 - chance)))
        return -likelihood, -to_estimates.T @ gradient

    bounds = [(None, None), (0, None), (0, 10 * MOST_LAPSES), (0, 10 * MOST_LAPSES)]
    starts = [np.r_[line * steeper, rate, rate] for steeper, rate in [(1, 0.005), (2, 0.08)]]
    points = [np.linalg.solve(to_estimates, start) for start in starts]
    searches = [optimize.minimize(cost, p, jac=True, bounds=bounds, tol=1e-12) for p in points]
    estimates = to_estimates @ min(searches, key=lambda search: search.fun).x
    chance, slopes = _chance(x, estimates)
    information = (slopes * counts / (chance * (1 - chance))) @ slopes.T
    return estimates, np.linalg.inv(information + 1e-12 * np.eye(4))
