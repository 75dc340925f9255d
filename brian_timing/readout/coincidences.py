"""Find when a coincidence detector fires, from its binned input (Xu & Baker 2016)."""

import numpy as np

from .responses import timing_error

SEARCHED_SD = np.arange(10, 301) / 10


def first_crossings(
    inputs: np.ndarray, times: np.ndarray, threshold: float, stimulus: float
) -> np.ndarray:
    """Return the time at which the input first exceeds the threshold in each trial.

    Args:
        inputs: The detector's input, with one row per trial and one column per time bin.
        times: The time of each bin.
        threshold: The threshold, in the unit of `inputs`.
        stimulus: The time of the stimulus, which is returned if no crossing comes earlier.
    """
    return np.where(inputs > threshold, times, stimulus).min(axis=-1, initial=stimulus)


def best_threshold(
    inputs: np.ndarray,
    times: np.ndarray,
    target: float,
    delay: float,
    stimulus: float | None = None,
) -> tuple[float, np.ndarray]:
    """Find the threshold, from 1 to 30 SD in steps of 0.1, with the least total error (eq. 4).

    Args:
        inputs: The input in SDs above baseline, with one row per trial and one column per bin.
        times: The time of each bin.
        target: The time at which the response should come.
        delay: The time from the first crossing, or from the stimulus, to the response.
        stimulus: The time of the stimulus. The default is the target.

    Returns:
        The best threshold, and the total error at every threshold that was tried.
    """
    latest = target if stimulus is None else stimulus
    responses = (first_crossings(inputs, times, each, latest) + delay for each in SEARCHED_SD)
    errors = np.round([timing_error(each, target)["total_error_s"] for each in responses], 12)
    best = SEARCHED_SD[errors == errors.min()]
    return float(best[best.size // 2]), errors  # among ties, the middle generalises best
