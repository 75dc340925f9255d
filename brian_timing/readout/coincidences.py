"""When a coincidence detector fires, from its binned input (Xu & Baker 2016)."""

import numpy as np

from .responses import timing_error

SEARCHED_SD = np.arange(10, 301) / 10


def first_crossings(
    inputs: np.ndarray, times: np.ndarray, threshold: float, stimulus: float
) -> np.ndarray:
    """The time of the first bin above `threshold` in each row, or of the stimulus if earlier."""
    return np.where(inputs > threshold, times, stimulus).min(axis=-1, initial=stimulus)


def best_threshold(
    inputs: np.ndarray,
    times: np.ndarray,
    target: float,
    delay: float,
    stimulus: float | None = None,
) -> tuple[float, np.ndarray]:
    """Of 1 to 30 SD in steps of 0.1: the threshold with the least total error (eq. 4), and the
    error of each.

    `inputs` is in SDs above the baseline, a row a trial and a column for each of `times`. A
    response comes `delay` after the first crossing or the stimulus, which defaults to the target.
    """
    latest = target if stimulus is None else stimulus
    responses = (first_crossings(inputs, times, each, latest) + delay for each in SEARCHED_SD)
    errors = np.round([timing_error(each, target)["total_error_s"] for each in responses], 12)
    best = SEARCHED_SD[errors == errors.min()]
    return float(best[best.size // 2]), errors  # of equals, the safest on other trials
