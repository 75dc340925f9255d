"""Temporal bisection: the psychometric function."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..errors import notify
from .groups import Z, around, groups, require, with_interval


def _logistic(
    durations: np.ndarray, longs: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Intercept and slope by Newton's method, and their covariance."""
    design = np.column_stack([np.ones_like(durations), durations])
    line = np.zeros(2)
    for _ in range(100):
        chance = special.expit(design @ line)
        covariance = np.linalg.inv((design.T * (counts * chance * (1 - chance))) @ design)
        step = covariance @ (design.T @ (longs - counts * chance))
        line += step
        if abs(design @ step).max() < 1e-9:
            break
    return line, covariance


def _fit(trials: pd.DataFrame, labels: dict[str, Any]) -> dict[str, Any]:
    tally = trials.groupby("target_s")["long"].agg(["sum", "count"]).query("count > 0")
    durations, longs, counts = tally.reset_index().to_numpy(float).T
    called_long, called_short = durations[longs > 0], durations[longs < counts]
    values = halves = np.full(3, np.nan)
    failure = None
    if called_long.size == 0 or called_short.size == 0:
        failure = "all its answers are the same"
    elif called_short.max() <= called_long.min() or called_long.max() <= called_short.min():
        failure = "its long and short answers do not overlap, so the slope has no estimate"
    else:
        (a, b), covariance = _logistic(durations, longs, counts)
        if b > 0 and a >= 0:
            failure = "half of its answers would be 'long' at a duration under zero"
        elif b > 0:
            k = np.log(3)
            values = np.array([-a / b, k / b, -k / a])
            slopes = np.array([[-1 / b, a / b**2], [0, -k / b**2], [k / a**2, 0]])
            halves = Z * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
        else:
            failure = "'long' gets rarer as durations grow (is the value for long the right one?)"
    if failure:
        notify(f"No psychometric function for {labels or 'the table'}: {failure}.")
    names = "bisection_point_s", "limen_s", "weber"
    return {
        k: v for item in zip(names, values, halves, strict=True) for k, v in around(*item).items()
    }


def bisection_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Fit a logistic in linear time, without lapses, to `long` (1 or 0) against `target_s`.

    The limen is half the span from 25% to 75%; `weber` is the limen over the bisection point.
    """
    require(trials, "target_s", "long")
    rows = []
    for labels, group in groups(trials, by):
        counts = {"n": len(group), "n_missed": int(group["long"].isna().sum())}
        rows.append(labels | counts | _fit(group, labels))
    return pd.DataFrame(rows)


def proportions(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The share of "long" answers at each duration, with Wilson's interval."""
    answers = trials.groupby([*by, "target_s"], dropna=False)["long"]
    table = answers.agg(n="count", share="mean").reset_index()
    n, share = table["n"], table.pop("share")
    centre = (share + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * np.sqrt(share * (1 - share) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    low, high = np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)
    return table.assign(**with_interval("p_long", share, low, high))
