"""Measures of the whole population: principal components, and the decoding of elapsed time."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ..groups import around, t_quantile
from .profiles import BINS, LEVEL, SHUFFLES, Profiles

TIME_BINS = 20


def _over_time(rates: np.ndarray) -> np.ndarray:
    """Join the targets end to end, after removing each one's mean, which says nothing of time."""
    return (rates - rates.mean(axis=1, keepdims=True)).reshape(-1, rates.shape[2])


def _largest_variance(rates: np.ndarray) -> float:
    products = rates @ rates.T if len(rates) < rates.shape[1] else rates.T @ rates
    return float(np.linalg.eigvalsh(products)[-1]) / (len(rates) - 1)


def principal_components(
    spikes: Any, *, n: int = 5, shuffles: int = SHUFFLES, seed: int = 0
) -> pd.DataFrame:
    """Return the time course (`score_hz`) of each principal component of the mean rates.

    `share` is a component's share of the variance. A component is `above_chance` if it has more
    variance than the first component has in 95% of the shuffles.

    Args:
        spikes: A table with one row per spike, or a result with a recording.
        n: The number of components.
        shuffles: The number of shuffled controls.
        seed: The seed of the shuffles.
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


def _held_out(counts: np.ndarray, decoder: Any) -> np.ndarray:
    """Decode the time bin of each trial and bin. Train on odd trials for even ones, and back."""
    from sklearn.base import clone

    n_trials, n_bins, n_neurons = counts.shape
    features = np.sqrt(counts, dtype=np.float32)  # this equalises Poisson variances
    decoded = np.full((n_trials, n_bins), n_bins // 2)
    for half in (0, 1):
        known, unseen = features[1 - half :: 2], features[half::2]
        if np.ptp(known, axis=(0, 1)).any():
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", "self.within_class_std_dev_")  # silent neurons
                labels = np.tile(np.arange(n_bins), len(known))
                fitted = clone(decoder).fit(known.reshape(-1, n_neurons), labels)
            decoded[half::2] = fitted.predict(unseen.reshape(-1, n_neurons)).reshape(-1, n_bins)
    return decoded


def _p_value(decoded: np.ndarray, shuffles: int, rng: np.random.Generator) -> float:
    """Test the errors against circular shifts of each trial, correcting for the two halves."""
    n_bins = decoded.shape[1]
    rotated = (np.arange(n_bins) + np.arange(n_bins)[:, None]) % n_bins
    errors = abs(decoded[:, None] - rotated).sum(axis=2)  # by trial and rotation
    found = []
    for half in (errors[0::2], errors[1::2]):
        shifts = rng.integers(n_bins, size=(shuffles, len(half)))
        as_good = half[np.arange(len(half)), shifts].sum(axis=1) <= half[:, 0].sum()
        found.append((1 + as_good.sum()) / (1 + shuffles))
    return float(min(2 * min(found), 1))


def skill_by_trial(profiles: Profiles, k: int) -> np.ndarray:
    """Return 1 - error/chance error for each trial, so that 0 is chance and 1 is perfect."""
    from sklearn.neighbors import NearestCentroid

    decoded = _held_out(profiles.counts(k, TIME_BINS), NearestCentroid())
    bins = np.arange(TIME_BINS)
    return 1 - abs(decoded - bins).mean(axis=1) / abs(decoded[..., None] - bins).mean(axis=(1, 2))


def decode_time(
    spikes: Any,
    *,
    bins: int = TIME_BINS,
    decoder: Any = None,
    shuffles: int = SHUFFLES,
    seed: int = 0,
) -> pd.DataFrame:
    """Decode elapsed time from the population, on trials that the decoder was not trained on.

    Args:
        spikes: A table with one row per spike, or a result with a recording.
        bins: The number of time bins from the cue to the target.
        decoder: A scikit-learn classifier, which is given the square roots of the spike counts. The
            default is `NearestCentroid`.
        shuffles: The number of shuffled controls.
        seed: The seed of the shuffles.

    Returns:
        For each target and bin, the mean `decoded_s` and the mean absolute `error_s`.
        `chance_error_s` is the error of the same answers given at random times, and `p` compares
        the two errors over the whole interval. A target with a single trial gets NaN.
    """
    from sklearn.neighbors import NearestCentroid

    profiles, tables = Profiles.of(spikes, shuffles, seed), []
    bins, rng = checks.count("bins", bins, low=2), np.random.default_rng(profiles.seed)
    decoder = NearestCentroid() if decoder is None else decoder
    for k, target in enumerate(profiles.targets):
        times, n_trials = profiles.centres(k, bins), profiles.n_trials[k]
        answers, p = np.full((2, bins), np.nan), np.nan
        if n_trials > 1:
            decoded = _held_out(profiles.counts(k, bins), decoder)
            answers, p = times[decoded], _p_value(decoded, profiles.shuffles, rng)
        errors = abs(answers - times)
        half = t_quantile(n_trials - 1) * errors.std(axis=0, ddof=1) / np.sqrt(n_trials)
        columns = {"target_s": target, "time_s": times, "decoded_s": answers.mean(axis=0)}
        columns |= around("error_s", errors.mean(axis=0), half)
        chance = [abs(answers - time).mean() for time in times]
        tables.append(pd.DataFrame(columns | {"chance_error_s": chance, "p": p}))
    return pd.concat(tables, ignore_index=True)
