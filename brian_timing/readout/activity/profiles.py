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
LEVEL = 0.05  # the false discovery rate
NUMBERS_AT_ONCE = 4_000_000


def smoothed(rates: np.ndarray, share: float = SMOOTHING) -> np.ndarray:
    """Smooth along the time axis, which is the second to last."""
    from scipy.ndimage import gaussian_filter1d

    n_bins = rates.shape[-2]
    kernel = gaussian_filter1d(np.eye(n_bins, dtype=rates.dtype), share * n_bins, axis=0)
    return kernel @ rates


def explained(curves: np.ndarray, fits: np.ndarray) -> np.ndarray:
    """Return the share of each smoothed curve's variance that its fit explains; NaN if flat."""
    with np.errstate(all="ignore"):
        total = smoothed(curves).var(axis=0)
        return np.where(total > 0, 1 - smoothed(curves - fits).var(axis=0) / total, np.nan)


def against_shuffles(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return p-values, and whether each is significant at a false discovery rate of `LEVEL`.

    The first row of `scores` is the data, and the others are shuffles. One neuron has too few
    shuffles for a p-value that survives correction, so we pool the z-scores of all neurons.
    """
    from scipy.stats import false_discovery_control

    spread = scores.std(axis=0)
    varies = spread > 1e-6 * abs(scores.mean(axis=0))
    in_sds = (scores[:, varies] - scores[:, varies].mean(axis=0)) / spread[varies]
    pool, p = np.sort(in_sds, axis=None), np.ones(scores.shape[1:])
    p[varies] = 1 - pool.searchsorted(in_sds[0] - 1e-4) / max(pool.size, 1)
    return p, false_discovery_control(p, axis=None).reshape(p.shape) <= LEVEL


class Profiles:
    """Binned spike counts and rates, by time and then neuron. `k` is the index of a target."""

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
        """For each target, the trial, the neuron and the time of every spike."""
        spikes, each = self.spikes, []
        for first, size in zip(self._first_trials, self.n_trials, strict=True):
            own = (spikes.trial_row >= first) & (spikes.trial_row < first + size)
            trial = spikes.trial_row[own] - np.int32(first)
            each.append((trial, spikes.neuron_row[own], spikes.time[own]))
        return each

    def counts(
        self, k: int, n_bins: int, start: float = 0, stop: float | None = None, sets: int = 0
    ) -> np.ndarray:
        """Count spikes by trial, bin and neuron. `sets` sums the trials into so many sets."""
        trial, neuron, time = self._by_target[k]
        width = ((stop or self.targets[k]) - start) / n_bins
        bins = np.floor((time - start) / width + 1e-9)
        inside = (bins >= 0) & (bins < n_bins)
        shape = sets or self.n_trials[k], n_bins, len(self.neurons)
        rows = (trial[inside] % shape[0]).astype(np.int64)
        places = (rows * n_bins + bins[inside].astype(np.int64)) * shape[2] + neuron[inside]
        return np.bincount(places, minlength=np.prod(shape)).reshape(shape)

    def rates(self, k: int, n_bins: int, start: float = 0, stop: float | None = None) -> np.ndarray:
        """Return the mean rates over the target's trials, in Hz."""
        seconds = self.n_trials[k] * ((stop or self.targets[k]) - start) / n_bins
        return self.counts(k, n_bins, start, stop, sets=1)[0] / seconds

    def centres(self, k: int, n_bins: int) -> np.ndarray:
        return (np.arange(n_bins) + 0.5) * self.targets[k] / n_bins

    @cached_property
    def _spectra(self) -> list[np.ndarray]:
        """The counts' Fourier transforms over time, with which a shuffle is a matrix product."""
        from scipy.fft import rfft

        checks.fits_in_memory(
            f"Counting {len(self.neurons):,} neurons in {self.n_trials.sum():,} trials",
            BINS * len(self.neurons) * (5.0 * self.n_trials.sum() + 16.0 * self.n_trials.max()),
            "Choose fewer of either.",
        )
        each = (self.counts(k, BINS).astype(np.float32) for k in range(len(self.targets)))
        return [rfft(counts.transpose(1, 0, 2), axis=0) for counts in each]

    def real_then_shuffled(self) -> Iterator[np.ndarray]:
        """Yield batches of smoothed rates, indexed by draw, target, bin and neuron.

        The first draw is the data. In the others, each trial is shifted circularly in time by a
        random amount, which preserves its counts, its bursts and the correlations among neurons.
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
        """By target and neuron, whether the rate varies more over time than in the shuffles."""
        variances = [rates.var(axis=2) for rates in self.real_then_shuffled()]
        return against_shuffles(np.concatenate(variances).astype(float))[1]

    def table(self, k: int, **columns: Any) -> pd.DataFrame:
        """Return a table with one row per neuron for target `k`, and these further columns."""
        return pd.DataFrame({"target_s": self.targets[k], **self.neurons, **columns})


def cue_rates(
    spikes: Any, *, bin: float | None = None, before: float = 0, after: float | None = None
) -> pd.DataFrame:
    """Return the mean firing rate, `rate_hz`, for each target, neuron and time bin.

    Args:
        spikes: A table with one row per spike, or a result with a recording.
        bin: The width of a bin in seconds. The default is a fiftieth of the target.
        before: How many seconds before the cue to start.
        after: How many seconds after the cue to stop. The default is the target.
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
    """Return the rows of a heat map: up to `most` neurons, each scaled to its highest rate.

    Half of the trials give the order and the other half are shown, because even noise looks like a
    sequence when it is sorted by its own peaks.
    """
    halves = profiles.counts(k, n_bins, 0, stop, sets=min(profiles.n_trials[k], 2))
    some = evenly(np.arange(halves.shape[2]), most)
    counts = halves[[0, -1]][..., some].astype(float)
    few_spikes = 0.3 / max(counts.sum(axis=1).mean(), 12)  # sparse spikes need more smoothing
    sorting, shown = smoothed(counts, max(1 / n_bins, few_spikes))
    order = np.argsort(np.where(sorting.any(axis=0), sorting.argmax(axis=0), n_bins), kind="stable")
    return (shown / np.maximum(shown.max(axis=0), 1e-300)).T[order]
