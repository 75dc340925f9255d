"""The peak-interval procedure. Tables have one row per press, and an empty row for no press."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..errors import InputError
from .curves import curve_summary, jackknife_intervals
from .groups import around, by_target, groups, t_quantile

LENGTH_IN_TARGETS = 3
BINS_PER_TARGET = 12
JACKKNIFE_GROUPS = 20
MAX_BINS = 10_000
MAX_EDGES = 200  # of a trial's presses, tried as its start and stop


def probe_length(target: float, length: float | None) -> float:
    if length is None:
        return LENGTH_IN_TARGETS * target
    return checks.number("length", length, 0, above=True)


def bin_edges(target: float, bin_width: float | None, length: float | None) -> np.ndarray:
    width = target / BINS_PER_TARGET
    if bin_width is not None:
        width = checks.number("bin", bin_width, 0, above=True)
    n_bins = int(probe_length(target, length) / width + 1e-9)
    if not 5 <= n_bins <= MAX_BINS:
        raise InputError(f"The bin and length give {n_bins} bins; there must be 5 to {MAX_BINS}.")
    return (width * np.arange(n_bins + 1)).round(9)


def binned(presses: pd.DataFrame, edges: np.ndarray) -> np.ndarray:
    """Count the presses in each bin, with one row per trial."""
    trial, names = pd.factorize(presses["trial"], sort=True, use_na_sentinel=False)
    column = edges.searchsorted(presses["response_s"].to_numpy(float).round(9), "right") - 1
    n_bins = edges.size - 1
    inside = (column >= 0) & (column < n_bins)
    cell = trial[inside] * n_bins + column[inside]
    return np.bincount(cell, minlength=names.size * n_bins).reshape(-1, n_bins)


def _conditions(
    presses: pd.DataFrame, by: Sequence[str]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    checks.columns(presses, "target_s", "trial", "response_s")
    return groups(presses, [*by, "target_s"])


def rate_curves(
    presses: pd.DataFrame,
    by: Sequence[str] = (),
    bin_width: float | None = None,
    length: float | None = None,
) -> pd.DataFrame:
    """Return the mean response rate in each time bin, for each group and target.

    Args:
        presses: A table with `target_s`, `trial` and `response_s`, and one row per press.
        by: The columns that define the groups.
        bin_width: The width of a bin in seconds. The default is a twelfth of the target.
        length: The length of a probe trial in seconds. The default is three times the target.
    """
    curves = []
    for labels, group in _conditions(presses, by):
        edges = bin_edges(labels["target_s"], bin_width, length)
        rates = binned(group, edges) / edges[1]
        half = t_quantile(len(rates) - 1) * rates.std(0) / np.sqrt(max(len(rates) - 1, 1))
        centres = (edges[1:] + edges[:-1]) / 2
        columns = {"time_s": centres, **around("rate_hz", rates.mean(0), half)}
        curves.append(pd.DataFrame(labels | columns))
    return pd.concat(curves, ignore_index=True)


@functools.lru_cache(maxsize=256)
def _possible_bursts(total: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last index of every run of three or more presses."""
    edges = np.linspace(0, total - 1, min(total, MAX_EDGES)).round().astype(int)
    first, last = np.nonzero(edges[None, :] - edges[:, None] >= 2)
    return edges[first], edges[last]


def _burst(times: np.ndarray, length: float) -> tuple[float, float]:
    """Fit a low-high-low Poisson process to one trial, and return its start and its stop."""
    first, last = _possible_bursts(times.size)
    inside, shortest = last - first, length / 200  # or three quick presses would always win
    outside, span = times.size - inside, times[last] - times[first] + shortest
    high, low = inside / span, outside / np.maximum(length - span, shortest)
    score = np.where(high > low, inside * np.log(high) + outside * np.log(low), -np.inf)
    if not np.isfinite(score).any():
        return np.nan, np.nan
    return times[first[score.argmax()]], times[last[score.argmax()]]


def start_stop_times(
    presses: pd.DataFrame, by: Sequence[str] = (), length: float | None = None
) -> pd.DataFrame:
    """Find the start and the stop of each trial's burst, or NaN if it has under three presses.

    Args:
        presses: A table with `target_s`, `trial` and `response_s`, and one row per press.
        by: The columns that define the groups.
        length: The length of a probe trial in seconds. The default is three times the target.
    """
    tables = []
    for labels, group in _conditions(presses, by):
        end = probe_length(labels["target_s"], length)
        trial, names = pd.factorize(group["trial"], sort=True, use_na_sentinel=False)
        times = group["response_s"].to_numpy(float)
        inside = (times >= 0) & (times < end)
        trial, times = trial[inside], times[inside]
        order = np.lexsort((times, trial))
        counts = np.bincount(trial, minlength=names.size)
        of_trials = np.split(times[order], counts.cumsum()[:-1])
        starts, stops = np.transpose([_burst(each, end) for each in of_trials])
        columns = {"trial": names, "n_presses": counts, "start_s": starts, "stop_s": stops}
        tables.append(pd.DataFrame(labels | columns))
    return pd.concat(tables, ignore_index=True)


def peak_summary(
    presses: pd.DataFrame,
    by: Sequence[str] = (),
    bin_width: float | None = None,
    length: float | None = None,
) -> pd.DataFrame:
    """Find the peak time and width, by fitting a Gaussian plus a constant to the mean rate.

    `n` counts the probes, and `n_missed` those without a press. Intervals come from a jackknife.

    Args:
        presses: A table with `target_s`, `trial` and `response_s`, and one row per press.
        by: The columns that define the groups.
        bin_width: The width of a bin in seconds. The default is a twelfth of the target.
        length: The length of a probe trial in seconds. The default is three times the target.
    """
    rows = []
    for labels, group in _conditions(presses, by):
        edges = bin_edges(labels["target_s"], bin_width, length)
        counts, centres = binned(group, edges), (edges[1:] + edges[:-1]) / 2
        parts = [counts[k::JACKKNIFE_GROUPS] for k in range(JACKKNIFE_GROUPS)]
        sums, sizes = np.array([part.sum(0) for part in parts]), np.array(list(map(len, parts)))
        shape = curve_summary(centres, counts.mean(0), f"the rate curve of {labels}")
        n_missed = int((counts.sum(1) == 0).sum())
        tally = {"n": len(counts), "n_missed": n_missed, "n_presses": int(counts.sum())}
        fitted = jackknife_intervals(centres, sums, sizes)
        rows.append(labels | tally | fitted | {k: shape[k] for k in ("fit_r2", "half_width_s")})
    return pd.DataFrame(rows)


def burst_summary(
    bursts: pd.DataFrame, by: Sequence[str] = (), length: float | None = None
) -> pd.DataFrame:
    """Average the starts and stops from `start_stop_times`, over the trials with a burst."""
    grouped = by_target(bursts, by)
    table = grouped["start_s"].count().rename("n_bursts").to_frame()
    ends = [probe_length(target, length) for target in table.index.get_level_values("target_s")]
    for name in ("start_s", "stop_s"):
        half = t_quantile(table["n_bursts"].to_numpy() - 1) * grouped[name].sem()
        table = table.assign(**around(name, grouped[name].mean(), half, np.array(ends)))
    return table.reset_index()


def curve_superposition(curves: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Return the share of variance that the targets' normalised curves have in common."""
    rows = []
    for labels, group in groups(curves, by):
        parts = [(c["time_s"] / target, c["rate_hz"]) for target, c in group.groupby("target_s")]
        if len(parts) > 1 and all(rate.max() > 0 for _, rate in parts):
            grid = np.linspace(max(t.min() for t, _ in parts), min(t.max() for t, _ in parts), 60)
            scaled = np.array([np.interp(grid, t, rate / rate.max()) for t, rate in parts])
            rows.append(labels | {"superposition_eta2": 1 - scaled.var(0).mean() / scaled.var()})
    return pd.DataFrame(rows)
