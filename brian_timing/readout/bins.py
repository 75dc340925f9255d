"""Continuous targets: `target_bin_s` names each trial's bin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def at_bin_centres(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Each response, moved along its bin's own line to the bin's centre.

    Otherwise the spread of the targets within a bin would count as spread of the responses.
    """
    if "target_bin_s" not in trials:
        return trials
    centres = trials["target_bin_s"]
    moved = trials.drop(columns="target_bin_s").assign(target_s=centres)
    if "response_s" not in trials:
        return moved
    keys = [*(trials[name] for name in by), centres]
    responses = trials["response_s"]
    offsets = (trials["target_s"] - centres).where(responses.notna())

    def over(column: pd.Series, how: str, groups: list[pd.Series] = keys) -> pd.Series:
        return column.groupby(groups, dropna=False, observed=True).transform(how)

    dx, dy = offsets - over(offsets, "mean"), responses - over(responses, "mean")
    # One slope for each bin, shared by the groups. It costs one degree of freedom.
    degrees = over(1 - 1 / over(responses, "count").where(responses.notna()), "sum", [centres])
    spread = over(dx**2, "sum", [centres])
    is_sloped = (spread > 1e-18) & (degrees > 1.5)
    slopes = (over(dx * dy, "sum", [centres]) / spread).where(is_sloped, 0)
    widening = np.sqrt((degrees / (degrees - 1)).where(is_sloped, 1))
    means = over(responses - slopes * offsets, "mean")
    return moved.assign(response_s=means + widening * (dy - slopes * dx))
