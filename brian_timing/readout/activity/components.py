"""The few time courses that the population shares."""

from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from .profiles import BINS, LEVEL, SHUFFLES, Profiles


def _over_time(rates: np.ndarray) -> np.ndarray:
    """Targets end to end, each less its mean: a rate that only differs by target is no timing."""
    return (rates - rates.mean(axis=1, keepdims=True)).reshape(-1, rates.shape[2])


def _largest_variance(rates: np.ndarray) -> float:
    products = rates @ rates.T if len(rates) < rates.shape[1] else rates.T @ rates
    return float(np.linalg.eigvalsh(products)[-1]) / (len(rates) - 1)


def principal_components(
    spikes: Any, *, n: int = 5, shuffles: int = SHUFFLES, seed: int = 0
) -> pd.DataFrame:
    """The first `n` of the smoothed mean rates: `score_hz` by component, target and `time_s`.

    `share` is a component's share of the variance. It is `above_chance` if it has more than the
    first component of 95% of the shuffles.
    """
    from sklearn.decomposition import PCA

    profiles, n = Profiles.of(spikes, shuffles, seed), checks.count("n", n)
    draws = (_over_time(rates) for some in profiles.real_then_shuffled() for rates in some)
    real = next(draws).astype(float)
    chance = np.quantile([_largest_variance(rates) for rates in draws], 1 - LEVEL, method="higher")
    with np.errstate(all="ignore"):  # silence has no variance to share out
        analysis = PCA(min(n, *real.shape), svd_solver="full").fit(real)
    each = range(len(profiles.targets))
    times = np.concatenate([profiles.centres(k, BINS) for k in each])
    tables = [
        pd.DataFrame(
            {
                "component": k + 1,
                "share": analysis.explained_variance_ratio_[k],
                "above_chance": analysis.explained_variance_[k] > chance * (1 + 1e-4),
                "target_s": np.repeat(profiles.targets, BINS),
                "time_s": times,
                "score_hz": scores,
            }
        )
        for k, scores in enumerate(analysis.transform(real).T)
    ]
    return pd.concat(tables, ignore_index=True)
