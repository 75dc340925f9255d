"""Each neuron's mean firing rate around the cue, and the shuffles that serve as its control."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...arrays import evenly
from ...data.spikes.aligned import NEURON, AlignedSpikes, from_table
from ...data.spikes.simulated import from_result
from ...errors import InputError, notify

BINS = 50  # from the cue to the target
SMOOTHING = 0.03  # the SD of a Gaussian, as a share of that time
SHUFFLES = 200
LEVEL = 0.05  # the share of findings that may be false
NUMBERS_AT_ONCE = 4_000_000


def smoothed(rates: np.ndarray, share: float = SMOOTHING) -> np.ndarray:
    """Along the last axis but one, which is time."""
    from scipy.ndimage import gaussian_filter1d

    n_bins = rates.shape[-2]
    kernel = gaussian_filter1d(np.eye(n_bins, dtype=rates.dtype), share * n_bins, axis=0)
    return kernel @ rates


def explained(curves: np.ndarray, fits: np.ndarray) -> np.ndarray:
    """The share of each smoothed curve's variance. NaN for a flat one."""
    with np.errstate(all="ignore"):
        total = smoothed(curves).var(axis=0)
        return np.where(total > 0, 1 - smoothed(curves - fits).var(axis=0) / total, np.nan)


def against_shuffles(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P-values, and which of them stand at a false discovery rate of `LEVEL`.

    `scores` has the real values in its first row, and a shuffle in each other. A column's own
    shuffles are too few for a p-value that could survive many tests, so all are pooled in SDs.
    """
    from scipy.stats import false_discovery_control

    spread = scores.std(axis=0)
    varies = spread > 1e-6 * abs(scores.mean(axis=0))
    in_sds = (scores[:, varies] - scores[:, varies].mean(axis=0)) / spread[varies]
    pool, p = np.sort(in_sds, axis=None), np.ones(scores.shape[1:])
    p[varies] = 1 - pool.searchsorted(in_sds[0] - 1e-4) / max(pool.size, 1)
    return p, false_discovery_control(p, axis=None).reshape(p.shape) <= LEVEL


class Profiles:
    """Arrays are by time, then neuron. A target is picked by its position `k`."""

    def __init__(self, spikes: AlignedSpikes, shuffles: int = SHUFFLES, seed: int = 0) -> None:
        if spikes.neurons.empty:
            raise InputError("There are no neurons' spikes here. Record some, as in units.spikes.")
        self.spikes, self.neurons = spikes, spikes.neurons[NEURON]
        self.shuffles = checks.count("shuffles", shuffles, low=40)
        self.seed = checks.count("seed", seed, low=0)
        found = np.unique(spikes.trials["target_s"], return_index=True, return_counts=True)
        self.targets, self._first_trials, self.n_trials = found

    @classmethod
    def of(cls, spikes: Any, shuffles: int = SHUFFLES, seed: int = 0) -> "Profiles":
        if isinstance(spikes, cls):
            return spikes
        if not isinstance(spikes, pd.DataFrame) and not hasattr(spikes, "run"):
            raise InputError(f"Give a table of spikes, or a result; got {type(spikes).__name__}.")
        aligned = from_table(spikes) if isinstance(spikes, pd.DataFrame) else from_result(spikes)
        return cls(aligned, shuffles, seed)

    @cached_property
    def _by_target(self) -> list[Any]:
        """Its spikes' trials, neurons and times."""
        spikes, each = self.spikes, []
        for first, size in zip(self._first_trials, self.n_trials, strict=True):
            own = (spikes.trial_row >= first) & (spikes.trial_row < first + size)
            trial = spikes.trial_row[own] - np.int32(first)
            each.append((trial, spikes.neuron_row[own], spikes.time[own]))
        return each

    def counts(
        self, k: int, n_bins: int, start: float = 0, stop: float | None = None, sets: int = 0
    ) -> np.ndarray:
        """Spikes by trial, bin and neuron. With `sets`, trials are dealt into so many sums."""
        trial, neuron, time = self._by_target[k]
        width = ((stop or self.targets[k]) - start) / n_bins
        bins = np.floor((time - start) / width + 1e-9)
        inside = (bins >= 0) & (bins < n_bins)
        shape = sets or self.n_trials[k], n_bins, len(self.neurons)
        places = (trial[inside] % shape[0]).astype(np.int64) * n_bins + bins[inside].astype(
            np.int64
        )
        places = places * shape[2] + neuron[inside]
        return np.bincount(places, minlength=np.prod(shape)).reshape(shape)

    def rates(self, k: int, n_bins: int, start: float = 0, stop: float | None = None) -> np.ndarray:
        """In Hz, over all of the target's trials."""
        seconds = self.n_trials[k] * ((stop or self.targets[k]) - start) / n_bins
        return self.counts(k, n_bins, start, stop, sets=1)[0] / seconds

    def centres(self, k: int, n_bins: int) -> np.ndarray:
        return (np.arange(n_bins) + 0.5) * self.targets[k] / n_bins

    @cached_property
    def _spectra(self) -> list[np.ndarray]:
        """By frequency, trial and neuron. Here a shift is a factor, and a shuffle one product."""
        from scipy.fft import rfft

        checks.fits_in_memory(
            f"Counting {len(self.neurons):,} neurons in {self.n_trials.sum():,} trials",
            BINS * len(self.neurons) * (5.0 * self.n_trials.sum() + 16.0 * self.n_trials.max()),
            "Choose fewer of either.",
        )
        each = (self.counts(k, BINS).astype(np.float32) for k in range(len(self.targets)))
        return [rfft(counts.transpose(1, 0, 2), axis=0) for counts in each]

    def real_then_shuffled(self) -> Iterator[np.ndarray]:
        """Smoothed rates by draw, target, bin and neuron, some draws at a time.

        The first draw is the data. In each other, every trial is rotated in time by its own random
        amount, which keeps its counts, its bursts, and what its neurons do together.
        """
        from scipy.fft import irfft

        rng = np.random.default_rng(self.seed)
        shifts = [rng.integers(BINS, size=(1 + self.shuffles, n)) for n in self.n_trials]
        for own in shifts:
            own[0] = 0
        turns = np.arange(BINS // 2 + 1)[:, None] * np.arange(BINS) / BINS
        factors = np.exp(-2j * np.pi * turns).astype(np.complex64)
        seconds = (self.n_trials * self.targets / BINS).astype(np.float32)[:, None, None]
        widest = max(len(self.targets) * len(self.neurons), self.n_trials.max())
        size = max(NUMBERS_AT_ONCE // (BINS * widest), 1)
        for first in range(0, 1 + self.shuffles, size):
            pairs = zip(shifts, self._spectra, strict=True)
            sums = [factors[:, own[first : first + size]] @ spectrum for own, spectrum in pairs]
            counts = np.rint(irfft(np.array(sums), BINS, axis=1)).transpose(2, 0, 1, 3)
            yield smoothed(counts / seconds)

    @cached_property
    def timed(self) -> np.ndarray:
        """By target and neuron: whether the rate varies with time more than the shuffles' do."""
        variances = [rates.var(axis=2) for rates in self.real_then_shuffled()]
        return against_shuffles(np.concatenate(variances).astype(float))[1]

    def table(self, k: int, **columns: Any) -> pd.DataFrame:
        """A row a neuron, at one target."""
        return pd.DataFrame({"target_s": self.targets[k], **self.neurons, **columns})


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
