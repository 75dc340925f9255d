"""Test whether a unit is memoryless, as the stop-watch needs it to be."""

from typing import Any

import numpy as np

from ..errors import SimulationError
from ..models.stopwatch.builder import stopwatch
from ..neurons.unit import Unit
from .simulate import simulate

# For comparison, the paper finds its saddle-node scale invariant, and its distance at 1 s is 0.04.
NEAR_ENOUGH = 0.1


def memorylessness(
    unit: Unit, target: Any, *, trials: int = 200, seed: int | None = None, **parameters: Any
) -> dict[str, Any]:
    """Compare the activation times of a unit with an exponential distribution.

    Args:
        unit: The type of unit to test, in a stop-watch.
        target: The stop-watch's target, which sets the input to the units.
        trials: The number of trials. Each gives one time for every unit of the stop-watch.
        seed: The seed of the random numbers.
        **parameters: Further arguments for `simulate`.

    Returns:
        A `verdict` in words, and the measures behind it. For a memoryless unit `cv` is 1, and the
        Kolmogorov-Smirnov `distance` is under `distance_by_chance` in 95% of runs. `dead_time_s`,
        the mean minus the SD, is the fixed delay that would explain the CV.
    """
    from scipy.stats import expon, ks_1samp

    parameters = {"max_time": 20 * target, **parameters}
    result = simulate(
        stopwatch,
        target,
        trials=trials,
        seed=seed,
        unit=unit,
        record_activations=True,
        **parameters,
    )
    times = np.sort(result.arrays()["activation_s"], axis=None)
    seen = times[np.isfinite(times)]
    if seen.size < max(0.9 * times.size, 2):
        raise SimulationError(f"Only {seen.size} of {times.size} units activated: raise max_time.")
    # The test runs on the units that activated. Dividing by their share, and multiplying back,
    # gives the distance from the distribution of all units.
    share, exponential = seen.size / times.size, expon(scale=seen.mean())
    distance = float(share * ks_1samp(seen, lambda time: exponential.cdf(time) / share).statistic)
    by_chance = float(1.09 / np.sqrt(times.size))  # Lilliefors, 5%, for a fitted exponential
    verdict = "nearly memoryless" if distance < NEAR_ENOUGH else "not memoryless"
    return {
        "verdict": "memoryless within sampling error" if distance < by_chance else verdict,
        "mean_s": float(seen.mean()),
        "cv": float(seen.std() / seen.mean()),
        "dead_time_s": float(seen.mean() - seen.std()),
        "distance": distance,
        "distance_by_chance": by_chance,
        "n": times.size,
        "n_never_activated": times.size - seen.size,
    }
