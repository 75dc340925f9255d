"""Time cells from an inverse Laplace transform (Shankar & Howard 2012), in seconds."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_LEVELS = 2**14  # the number of values to which a sum of weighted spikes is rounded


def field(times: ArrayLike, peaks: ArrayLike, k: int) -> np.ndarray:
    """Return the time field s^(k+1) t^k exp(-s t)/k!, with s = k/peak. Its area is 1.

    Args:
        times: The times t since the cue.
        peaks: The time at which the field peaks, broadcast against `times`.
        k: The order of the inverse transform. The field's CV is 1/sqrt(k + 1).
    """
    s = k / np.asarray(peaks, float)
    scaled = s * np.asarray(times, float)
    return s * np.exp(special.xlogy(k, scaled) - scaled - special.gammaln(k + 1))


def decay_rates(shortest: float, longest: float, n_cells: int, k: int) -> np.ndarray:
    """Return the decay rate s of each integrator. Cell n reads the integrators n to n + k.

    Args:
        shortest: The peak time of the first cell.
        longest: The peak time of the last cell.
        n_cells: The number of time cells, whose peaks are spaced geometrically.
        k: The order of the inverse transform.
    """
    spacing = (longest / shortest) ** (1 / (n_cells - 1))
    return k / (shortest * spacing ** (np.arange(n_cells + k) - k / 2))


def inverse_weights(s: np.ndarray, k: int) -> np.ndarray:
    """Return the weights of Post's inversion of order `k`, for integrators with rates `s`.

    The formula is c = (-1)^k/k! s^(k+1) d^k F/ds^k. Rows are cells, and columns are integrators.
    """
    weights = np.eye(s.size)
    for order in range(1, k + 1):  # divided differences
        weights = np.diff(weights, axis=0) / (s[order:] - s[:-order])[:, None]
    # The formula's prefactor gives a field an area of 1. Normalising does that exactly on any grid.
    return weights / (weights @ (1 / s))[:, None]


def response_survival(
    times: np.ndarray, s: np.ndarray, inverse: np.ndarray, memory: np.ndarray, level: float
) -> np.ndarray:
    """Return the chance that a weighted sum of the cells' Poisson spikes is still below a level.

    Args:
        times: The times since the cue.
        s: The integrators' decay rates.
        inverse: The weights by which the cells fire at the rates `inverse @ exp(-s t)`.
        memory: The weight of each cell's spikes in the sum.
        level: The sum at which the timer responds.
    """
    counts = np.maximum(-np.expm1(-np.outer(times, s)) / s @ inverse.T, 0)  # expected so far
    step = max(4 * level, 2 * (counts @ memory).max() + 20 * memory.max()) / _LEVELS
    # The sum is compound Poisson, so its characteristic function gives its distribution.
    sizes = np.zeros((len(times), _LEVELS))
    np.add.at(sizes.T, np.round(memory / step).astype(int), counts.T)
    chances = np.fft.irfft(np.exp(np.fft.rfft(sizes) - counts.sum(axis=1)[:, None]))
    return chances[:, : math.ceil(level / step)].sum(axis=1)
