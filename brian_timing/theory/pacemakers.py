"""Jittering pacemakers under STDP (Xu & Baker 2016). Times in seconds."""

import numpy as np
from numpy.typing import ArrayLike

FIRST_MEAN, FIRST_SD, FIRST_CV = 0.0486, 0.0119, 0.245
INTERVAL_MEAN, INTERVAL_SD, INTERVAL_CV = 0.0767, 0.0062, 0.08
TAU = 0.02
BIN = 0.01


def spike_variance(
    number: ArrayLike,
    first: ArrayLike = FIRST_MEAN,
    interval: ArrayLike = INTERVAL_MEAN,
    first_cv: float = FIRST_CV,
    interval_cv: ArrayLike = INTERVAL_CV,
) -> np.ndarray:
    """Eq. 1: the variance of the time of spike `number` (the first is 1)."""
    step = np.multiply(interval_cv, interval) ** 2
    return (first_cv * np.asarray(first)) ** 2 + (np.asarray(number) - 1) * step


def coherence(
    time: float,
    first: ArrayLike = FIRST_MEAN,
    interval: ArrayLike = INTERVAL_MEAN,
    first_cv: float = FIRST_CV,
    interval_cv: ArrayLike = INTERVAL_CV,
) -> np.ndarray:
    """How well a cell's phase at `time` repeats from trial to trial: 1 exactly, 0 not at all."""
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
    """The learned peak of a population, in baseline SDs, to first order in the coherence.

    A weight settles at 1/2 + E[F]/(2 E|F|), and E[F] carries one factor of the coherence; the
    cell's firing rate carries another. So the peak goes as sqrt(cells) x coherence^2, and lies a
    quarter of an interval before the target.
    """
    decay, share = interval / tau, BIN / interval
    sine_part = 8 * np.pi * -np.expm1(-decay) / (decay**2 + 4 * np.pi**2)
    mean_size = 2 * np.expm1(-decay / 2) ** 2 / decay
    squared = coherence(target, first, interval, first_cv, interval_cv) ** 2
    excess = share * np.sinc(share) * squared * sine_part / (2 * mean_size)
    return float(excess.sum() / np.sqrt((share * (1 - share)).sum() / 4))
