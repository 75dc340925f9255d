"""The striatal beat frequency model (Oprisan & Buhusi 2013). Seconds and hertz."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

BAND = (8.0, 13.0)


def frequencies(n_oscillators: int, band: tuple[float, float] = BAND) -> np.ndarray:
    return np.linspace(*band, n_oscillators, endpoint=False)


def noise_free_output(
    times: ArrayLike, target: float, n_oscillators: int, band: tuple[float, float] = BAND
) -> np.ndarray:
    """The sum over the bank of cos(2 pi f T) cos(2 pi f t), whose peak is N/2 (BMC, eq. 5)."""
    spacing = (band[1] - band[0]) / n_oscillators
    centre = (band[0] + band[1] - spacing) / 2

    def burst(lag: np.ndarray) -> np.ndarray:
        envelope = special.diric(2 * np.pi * spacing * lag, n_oscillators)
        return n_oscillators / 2 * envelope * np.cos(2 * np.pi * centre * lag)

    return burst(np.asarray(times) - target) + burst(np.asarray(times) + target)


def noise_free_width(band: tuple[float, float] = BAND) -> float:
    """The SD of the Gaussian that best fits the power envelope, sinc^2. Only the band sets it."""
    lags = np.linspace(-20, 20, 4001)
    fit = optimize.curve_fit(
        lambda x, a, sd: a * np.exp(-0.5 * (x / sd) ** 2), lags, np.sinc(lags) ** 2
    )
    return abs(float(fit[0][1])) / (band[1] - band[0])


def noisy_width(target: float, memory_noise: float, band: tuple[float, float] = BAND) -> float:
    """The SD of the mean power envelope: the criteria's density, blurred by one burst.

    Once the noise dominates, the amplitude envelope is wider by sqrt(2).
    """
    return math.hypot(target * memory_noise, noise_free_width(band))


def oscillators_needed(observed: float, criterion: float, band: tuple[float, float] = BAND) -> int:
    """The aliasing limit: real weights put a mirror peak at 1/df - criterion."""
    return math.ceil((band[1] - band[0]) * (observed + criterion))


def stored_mean(target: float, factor: float, turnover: float, sessions: int) -> float:
    """The mean stored criterion after `sessions` under acetylcholine."""
    return target * (factor + (1 - factor) * (1 - turnover) ** sessions)
