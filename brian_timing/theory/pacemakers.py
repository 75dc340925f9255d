"""Theory of jittering pacemakers under STDP (Xu & Baker 2016), in seconds."""

import numpy as np
from numpy.typing import ArrayLike

FIRST_MEAN, FIRST_SD, FIRST_CV = 0.0486, 0.0119, 0.245
INTERVAL_MEAN, INTERVAL_SD, INTERVAL_CV = 0.0767, 0.0062, 0.08
# These are inferred from results that involve no learning: the SD of the cells' mean intervals from
# figure 3E, where the text has INTERVAL_SD, and the SD of their CVs from figure 2.
INFERRED_INTERVAL_SD, INFERRED_CV_SD = 0.019, 0.05
TAU = 0.02
BIN = 0.01


def spike_variance(
    number: ArrayLike,
    first: ArrayLike = FIRST_MEAN,
    interval: ArrayLike = INTERVAL_MEAN,
    first_cv: float = FIRST_CV,
    interval_cv: ArrayLike = INTERVAL_CV,
) -> np.ndarray:
    """Return the variance, over trials, of the time of a pacemaker's spike (eq. 1).

    Args:
        number: Which spike after the cue, counting from 1.
        first: The mean time of the first spike.
        interval: The mean interval between spikes.
        first_cv: The coefficient of variation of the first spike's time.
        interval_cv: The coefficient of variation of each interval.
    """
    step = np.multiply(interval_cv, interval) ** 2
    return (first_cv * np.asarray(first)) ** 2 + (np.asarray(number) - 1) * step


def coherence(
    time: float,
    first: ArrayLike = FIRST_MEAN,
    interval: ArrayLike = INTERVAL_MEAN,
    first_cv: float = FIRST_CV,
    interval_cv: ArrayLike = INTERVAL_CV,
) -> np.ndarray:
    """Return how well a cell's phase at `time` repeats over trials, from 0 to 1 (exactly).

    `first`, `interval`, `first_cv` and `interval_cv` describe the cell, as in `spike_variance`.
    """
    number = 1 + (time - np.asarray(first)) / interval
    variance = spike_variance(number, first, interval, first_cv, interval_cv)
    return np.exp(-2 * np.pi**2 * variance / np.square(interval))


def learned_peak(
    target: float,
    first: np.ndarray,
    interval: np.ndarray,
    first_cv: float = FIRST_CV,
    interval_cv: ArrayLike = INTERVAL_CV,
    tau: float = TAU,
) -> float:
    """Return the peak of the learned input in baseline SDs, to first order in the coherence.

    A weight settles at 1/2 + E[F]/(2 E|F|), where F is the STDP window. E[F] is proportional to the
    coherence, and so is the modulation of the cell's rate. The peak therefore grows as sqrt(cells)
    x coherence^2. It lies a quarter of an interval before the target.

    Args:
        target: The interval that was learned.
        first: The mean time of each cell's first spike.
        interval: Each cell's mean interval between spikes.
        first_cv: The coefficient of variation of the first spike's time.
        interval_cv: The coefficient of variation of each interval.
        tau: The time constant of the STDP window.
    """
    decay, share = interval / tau, BIN / interval
    sine_part = 8 * np.pi * -np.expm1(-decay) / (decay**2 + 4 * np.pi**2)
    mean_size = 2 * np.expm1(-decay / 2) ** 2 / decay
    squared = coherence(target, first, interval, first_cv, interval_cv) ** 2
    excess = share * np.sinc(share) * squared * sine_part / (2 * mean_size)
    return float(excess.sum() / np.sqrt((share * (1 - share)).sum() / 4))
