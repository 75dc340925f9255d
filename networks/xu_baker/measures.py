"""Runs of 100 trials, as in the paper, and what we measure in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second
from scipy import stats

import brian_timing as bt
from brian_timing.theory.pacemakers import BIN

from ..claims import NOT_GIVEN
from .published import pacemakers

SEEDS = range(1, 7)
# A target is learned if the error of eq. 4 on the last 50 trials is at most half of the 20 ms that
# it takes to react. We fixed this before running, and report a looser criterion beside it.
LEARNED_MS = 10
# The paper's peak is the highest bin of a trial that lasts 2 s or a little more (figures 3 and 4).
WHOLE_TRIAL = {"trial_length": 2.2 * second}
GRADUAL = NOT_GIVEN, "why its learning stops at once; by eq. 4 ours fades"
PAPERS_MARKS = {"color": "0.45", "marker": "x", "linestyle": "none", "label": "paper"}


def run(targets: Any, model: Any = pacemakers, **settings: Any) -> bt.Result:
    return bt.simulate(model, np.asarray(targets) * second, **{"seed": 1, **settings})


def _with_peaks(result: bt.Result) -> pd.DataFrame:
    """Add the time and height of each trial's highest bin after the blank to the summary."""
    rows = result.summary().to_dict("records")
    for row in rows:
        arrays = result.arrays(row["target_s"])
        is_open = arrays["time_s"] > arrays["blank_s"]
        inputs = arrays["input"][50:, is_open]
        ends = arrays["time_s"][is_open] + BIN / 2  # Figure 3B draws each bin at its end.
        lags = 1000 * (ends[inputs.argmax(axis=1)] - row["target_s"])
        height = inputs.max(axis=1).mean()
        row |= {"peak_bias_ms": lags.mean(), "peak_variance_ms2": lags.var(), "height": height}
        row["excess"] = height - inputs.mean()
    return pd.DataFrame(rows)


def over_seeds(targets: Any, seeds: Iterable[int] = SEEDS, **settings: Any) -> pd.DataFrame:
    """Return a row for each seed and target, with the errors in ms."""
    runs = [_with_peaks(run(targets, seed=seed, **settings)).assign(seed=seed) for seed in seeds]
    rows = pd.concat(runs, ignore_index=True)
    return rows.assign(
        error_ms=1e3 * rows["total_error_s"],
        fresh_ms=1e3 * rows["fresh_error_s"],
        bias_ms=1e3 * rows["settled_bias_s"],
        variance_ms2=1e6 * rows["variance_s2"],
    )


def by_seed(rows: pd.DataFrame, name: str, first: float, last: float | None = None) -> pd.Series:
    """Average a column over the targets from `first` to `last`, for each seed."""
    chosen = rows["target_s"].between(first - 1e-9, (last or first) + 1e-9)
    return rows[chosen].groupby("seed")[name].mean()


def longest_learned(rows: pd.DataFrame, error: str = "error_ms") -> pd.Series:
    """For each seed, return the end of the unbroken run of learned targets, or 0 without one."""
    unbroken = (rows[error] <= LEARNED_MS + 1e-6).groupby(rows["seed"]).cummin()
    return (rows["target_s"] * unbroken).groupby(rows["seed"]).max()


def longest_loosely(rows: pd.DataFrame) -> pd.Series:
    """The same for any target at which a fifth of the responses are learned, to some benefit."""
    learned = (rows["learned_share"] >= 0.2) & (rows["error_ms"] < 20)
    return (rows["target_s"] * learned).groupby(rows["seed"]).max()


def median(values: Any) -> tuple[float, float]:
    """Return the median and its standard error. One false alarm can dominate a run's error."""
    spread = stats.bootstrap([values], np.median, method="percentile", rng=1).standard_error
    return float(np.median(values)), float(spread)
