"""Ramps: rates that rise or fall steadily from the cue to the target."""

from typing import Any

import numpy as np
import pandas as pd

from .profiles import BINS, SHUFFLES, Profiles, explained

LEAST_EXPLAINED = 0.8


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
        is_ramp = profiles.timed[k] & (share >= LEAST_EXPLAINED)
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
