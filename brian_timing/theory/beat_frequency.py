"""Theory of the striatal beat frequency model (Oprisan & Buhusi 2013), in seconds and hertz.

`band` is always the lowest and the highest frequency of the oscillators.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

BAND = (8.0, 13.0)


def frequencies(n_oscillators: int, band: tuple[float, float] = BAND) -> np.ndarray:
    """Return `n_oscillators` evenly spaced frequencies in `band`, without its upper end."""
    return np.linspace(*band, n_oscillators, endpoint=False)


def noise_free_output(
    times: ArrayLike, target: float, n_oscillators: int, band: tuple[float, float] = BAND
) -> np.ndarray:
    """Return the sum over oscillators of cos(2 pi f T) cos(2 pi f t), which peaks at N/2.

    This is eq. 5 of the paper in BMC Neuroscience.

    Args:
        times: The times t since the cue.
        target: The stored criterion T.
        n_oscillators: The number N of oscillators.
        band: Their lowest and highest frequency.
    """
    spacing = (band[1] - band[0]) / n_oscillators
    centre = (band[0] + band[1] - spacing) / 2

    def burst(lag: np.ndarray) -> np.ndarray:
        envelope = special.diric(2 * np.pi * spacing * lag, n_oscillators)
        return n_oscillators / 2 * envelope * np.cos(2 * np.pi * centre * lag)

    return burst(np.asarray(times) - target) + burst(np.asarray(times) + target)


def noise_free_width(band: tuple[float, float] = BAND) -> float:
    """Return the SD of a Gaussian fitted to the power envelope, which depends only on `band`."""
    lags = np.linspace(-20, 20, 4001)
    fit = optimize.curve_fit(
        lambda x, a, sd: a * np.exp(-0.5 * (x / sd) ** 2), lags, np.sinc(lags) ** 2
    )
    return abs(float(fit[0][1])) / (band[1] - band[0])


def noisy_width(target: float, memory_noise: float, band: tuple[float, float] = BAND) -> float:
    """Return the SD of the mean power envelope. The amplitude envelope is up to sqrt(2) wider.

    Args:
        target: The mean stored criterion.
        memory_noise: The coefficient of variation of the stored criteria.
        band: The oscillators' lowest and highest frequency, which set the width without noise.
    """
    return math.hypot(target * memory_noise, noise_free_width(band))


def oscillators_needed(observed: float, criterion: float, band: tuple[float, float] = BAND) -> int:
    """Return how many oscillators in `band` keep a false peak out of the time `observed`.

    With frequencies df apart, real weights put a mirror image of the peak at 1/df - `criterion`.
    """
    return math.ceil((band[1] - band[0]) * (observed + criterion))


def stored_mean(target: float, factor: float, turnover: float, sessions: int) -> float:
    """Return the mean stored criterion after some sessions on a cholinergic drug.

    Args:
        target: The criterion before the drug.
        factor: The factor by which the drug scales each newly stored criterion.
        turnover: The share of the memories that each session replaces.
        sessions: The number of sessions on the drug.
    """
    return target * (factor + (1 - factor) * (1 - turnover) ** sessions)
