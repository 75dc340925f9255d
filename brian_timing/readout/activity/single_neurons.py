"""Measures of each neuron: time fields, ramps, and the scaling of its rate with the target.

Time fields follow Cao et al. (2022). Scaling follows Mello et al. (2015) and Wang et al. (2018).
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ..groups import around, groups, t_quantile
from .profiles import BINS, SHUFFLES, Profiles, against_shuffles, explained, smoothed

FINE_BINS = 200
WIDTHS = np.geomspace(0.5 / FINE_BINS, 1, 150)  # 4% apart, in targets
WIDEST = 0.5  # beyond it the curve shows only a top, which fixes no width
FIELD_MIN_R2 = 0.5
LEAST_FALL = 0.2  # of the curve's range, from its peak to either end: a ramp has none
FALL_IN_SDS = 3  # of Poisson counts, or the noise on a rising rate would pass for a peak
NEURONS_AT_ONCE = 500
RAMP_MIN_R2 = 0.8


@cache
def _bumps() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every peak with every width, and their Gaussians with a mean of 0 and a length of 1."""
    times = (np.arange(FINE_BINS) + 0.5) / FINE_BINS
    peaks, widths = (each.ravel() for each in np.meshgrid(times, WIDTHS))
    bumps = np.exp(-0.5 * ((times - peaks[:, None]) / widths[:, None]) ** 2)
    bumps -= bumps.mean(axis=1, keepdims=True)
    return peaks, widths, (bumps / np.linalg.norm(bumps, axis=1, keepdims=True)).astype(np.float32)


def _fit_fields(rates: np.ndarray, seconds_a_bin: float) -> np.ndarray:
    """Each neuron's peak, width and highest rate, or NaN. A search of a grid cannot go astray."""
    peaks, widths, bumps = _bumps()
    centred = rates - rates.mean(axis=0)
    best = (centred.T.astype(np.float32) @ bumps.T).argmax(axis=1)
    fits = rates.mean(axis=0) + bumps[best].T * (bumps[best].T * centred).sum(axis=0)
    curves = smoothed(rates)
    falls = smoothed(fits).max(axis=0) - curves[[0, -1]].max(axis=0)
    is_a_field = (explained(rates, fits) >= FIELD_MIN_R2) & (widths[best] < WIDEST)
    is_a_field &= falls >= LEAST_FALL * np.ptp(curves, axis=0)
    variances = smoothed(np.eye(FINE_BINS)) ** 2 @ curves / seconds_a_bin
    top = np.take_along_axis(variances, smoothed(fits).argmax(axis=0)[None], axis=0)[0]
    is_a_field &= falls >= FALL_IN_SDS * np.sqrt(top + variances[[0, -1]].max(axis=0))
    return np.where(is_a_field, [peaks[best], widths[best], fits.max(axis=0)], np.nan)


def time_fields(spikes: Any, *, shuffles: int = SHUFFLES, seed: int = 0) -> pd.DataFrame:
    """A row a target and neuron: the peak and the SD of a Gaussian on a baseline.

    They are NaN unless the neuron `is_timed` (its rate varies more than in the shuffles), the
    Gaussian explains half of that variance, and on both sides of it the rate falls by more than
    its noise.
    """
    profiles, tables = Profiles.of(spikes, shuffles, seed), []
    for k, target in enumerate(profiles.targets):
        rates, timed = profiles.rates(k, FINE_BINS), np.flatnonzero(profiles.timed[k])
        found = np.full((3, rates.shape[1]), np.nan)
        for first in range(0, timed.size, NEURONS_AT_ONCE):
            some = timed[first : first + NEURONS_AT_ONCE]
            found[:, some] = _fit_fields(rates[:, some], profiles.n_trials[k] * target / FINE_BINS)
        fields = {"field_peak_s": found[0] * target, "field_width_s": found[1] * target}
        tables.append(
            profiles.table(k, is_timed=profiles.timed[k], **fields, field_rate_hz=found[2])
        )
    return pd.concat(tables, ignore_index=True)


def field_growth(fields: pd.DataFrame) -> pd.DataFrame:
    """A row a target: the line of width on peak, from `time_fields`. Scalar fields give a slope."""
    from scipy.stats import linregress

    checks.columns(fields, "field_peak_s", "field_width_s")
    rows = []
    for labels, own in groups(fields, ["target_s"]):
        found = own.dropna(subset="field_peak_s")
        slope = intercept = half = np.nan
        if len(found) > 2 and found["field_peak_s"].nunique() > 1:
            line = linregress(found["field_peak_s"], found["field_width_s"])
            slope, intercept = line.slope, line.intercept
            half = float(t_quantile(len(found) - 2)) * line.stderr
        line_columns = around("width_slope", slope, half, signed=True) | {"width_at_0_s": intercept}
        rows.append(labels | {"n_fields": len(found)} | line_columns)
    return pd.DataFrame(rows)


def ramps(spikes: Any, *, shuffles: int = SHUFFLES, seed: int = 0) -> pd.DataFrame:
    """A row a target and neuron: the line through its mean rate, and that line's final rate.

    It `is_ramp` if the rate varies more than in the shuffles, and the line explains 80% of that.
    """
    profiles, tables = Profiles.of(spikes, shuffles, seed), []
    for k, target in enumerate(profiles.targets):
        rates, times = profiles.rates(k, BINS), profiles.centres(k, BINS)
        slope, at_the_cue = np.polyfit(times, rates, 1)
        share = explained(rates, at_the_cue + slope * times[:, None])
        line = {"slope_hz_per_s": slope, "final_rate_hz": at_the_cue + slope * target}
        is_ramp = profiles.timed[k] & (share >= RAMP_MIN_R2)
        tables.append(profiles.table(k, **line, line_r2=share, is_ramp=is_ramp))
    return pd.concat(tables, ignore_index=True)


def ramp_exponents(table: pd.DataFrame) -> pd.Series:
    """For each neuron that ramps one way at every target: the power of the target in its slope.

    A ramp to a fixed final rate gives -1, and one with a fixed slope 0.
    """
    slopes = table.assign(slope=table["slope_hz_per_s"].where(table["is_ramp"]))
    slopes = slopes.pivot(index=["group", "neuron"], columns="target_s", values="slope")
    steady = slopes[(slopes > 0).all(axis=1) | (slopes < 0).all(axis=1)]
    if steady.empty or slopes.shape[1] < 2:
        return pd.Series(np.nan, slopes.index)
    powers = np.polyfit(np.log(steady.columns.to_numpy()), np.log(abs(steady.to_numpy())).T, 1)[0]
    return pd.Series(powers, steady.index).reindex(slopes.index)


def _scaling_index(rates: np.ndarray) -> np.ndarray:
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
    indices = np.concatenate([_scaling_index(rates) for rates in profiles.real_then_shuffled()])
    shortest, each = profiles.targets[0], range(len(profiles.targets))
    absolute = _scaling_index(
        smoothed(np.array([profiles.rates(k, BINS, 0, shortest) for k in each]))
    )
    p, is_above_chance = against_shuffles(np.nan_to_num(indices))
    return table.assign(
        scaling_index=indices[0],
        shuffled_index=pd.DataFrame(indices[1:]).mean(),
        absolute_index=absolute,
        scaling_p=np.where(np.isnan(indices[0]), np.nan, p),
        scales=is_above_chance & ~(absolute >= indices[0]),
    )
