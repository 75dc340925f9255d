"""Whether a neuron's rate stretches with the target (Mello et al. 2015; Wang et al. 2018)."""

from typing import Any

import numpy as np
import pandas as pd

from .profiles import BINS, SHUFFLES, Profiles, against_shuffles, smoothed


def _index(rates: np.ndarray) -> np.ndarray:
    """Over the axes of target and time: the share of the variance that the mean profile has."""
    rates, both = rates.astype(float), (-3, -2)
    within = rates.var(axis=-3).mean(axis=-2)
    total = rates.var(axis=both)
    is_flat = total <= 1e-10 * rates.mean(axis=both) ** 2
    return np.where(is_flat, np.nan, 1 - within / np.where(is_flat, 1, total))


def scaling_indices(spikes: Any, *, shuffles: int = SHUFFLES, seed: int = 0) -> pd.DataFrame:
    """A row a neuron. `scaling_index` is 1 if its rates coincide in time over target.

    Without timing it is one over the number of targets or less, as `shuffled_index` shows. Any
    ramp scores high, so `absolute_index` is the same measure in plain time, up to the shortest
    target. A neuron `scales` if it beats both. With one target, or no spike, the indices are NaN.
    """
    profiles = Profiles.of(spikes, shuffles, seed)
    table = profiles.neurons.copy()
    if len(profiles.targets) < 2:
        names = ["scaling_index", "shuffled_index", "absolute_index", "scaling_p"]
        return table.assign(**dict.fromkeys(names, np.nan), scales=False)
    indices = np.concatenate([_index(rates) for rates in profiles.real_then_shuffled()])
    shortest, each = profiles.targets[0], range(len(profiles.targets))
    absolute = _index(smoothed(np.array([profiles.rates(k, BINS, 0, shortest) for k in each])))
    p, is_above_chance = against_shuffles(np.nan_to_num(indices))
    return table.assign(
        scaling_index=indices[0],
        shuffled_index=pd.DataFrame(indices[1:]).mean(),
        absolute_index=absolute,
        scaling_p=np.where(np.isnan(indices[0]), np.nan, p),
        scales=is_above_chance & ~(absolute >= indices[0]),
    )
