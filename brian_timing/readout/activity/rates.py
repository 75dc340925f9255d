"""Mean rates around the cue."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...arrays import evenly
from ...errors import notify
from .profiles import BINS, Profiles, smoothed


def cue_rates(
    spikes: Any, *, bin: float | None = None, before: float = 0, after: float | None = None
) -> pd.DataFrame:
    """`rate_hz` by target, neuron and `time_s`, the middle of a bin.

    It runs from `before` the cue to `after` it (the target), in bins of a fiftieth of the target.
    """
    profiles, tables = Profiles.of(spikes), []
    checks.number("before", before, 0)
    for name, value in {"bin": bin, "after": after}.items():
        if value is not None:
            checks.number(name, value, 0, above=True)
    ends = profiles.spikes.trials.groupby("target_s").first().get("until_s")
    for k, target in enumerate(profiles.targets):
        width, start, stop = bin or target / BINS, -before, after or target
        if ends is not None and (start < 0 or stop > ends[target] + 1e-9):
            start, stop = 0, min(stop, ends[target])
            notify(f"At {target:g} s, rates are given from 0 to {stop:g} s: no more was recorded.")
        first, end = math.ceil(start / width - 1e-9), max(math.floor(stop / width + 1e-9), 1)
        size = len(profiles.neurons) * (end - first)
        checks.fits_in_memory(f"{size:,} rates", 60.0 * size, "Use a longer bin.")
        rates = profiles.rates(k, end - first, first * width, end * width)
        table = profiles.table(k).astype({"group": "category"})
        times = np.tile((np.arange(first, end) + 0.5) * width, len(table)).round(12)
        rows = table.loc[table.index.repeat(end - first)]
        tables.append(rows.assign(time_s=times, rate_hz=rates.T.ravel()))
    return pd.concat(tables, ignore_index=True)


def sorted_by_peak(profiles: Profiles, k: int, n_bins: int, stop: float, most: int) -> np.ndarray:
    """For a heat map: a row for each of `most` neurons, scaled to its own highest rate.

    Every other trial gives the order, and the rest are shown. Sorted by its own peaks, even noise
    would look like a sequence.
    """
    halves = profiles.counts(k, n_bins, 0, stop, sets=min(profiles.n_trials[k], 2))
    some = evenly(np.arange(halves.shape[2]), most)
    counts = halves[[0, -1]][..., some].astype(float)
    few_spikes = 0.3 / max(counts.sum(axis=1).mean(), 12)  # need more smoothing than a bin
    sorting, shown = smoothed(counts, max(1 / n_bins, few_spikes))
    order = np.argsort(np.where(sorting.any(axis=0), sorting.argmax(axis=0), n_bins), kind="stable")
    return (shown / np.maximum(shown.max(axis=0), 1e-300)).T[order]
