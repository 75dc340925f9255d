"""Measures that a few stray responses do not move, and the rule for outliers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .. import checks
from .bins import at_bin_centres
from .groups import SD_PER_MAD, Z, with_interval

LOG_MAD_ERROR = 1.166  # times the root of n, for a Gaussian


def _deviations(trials: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    checks.columns(trials, "target_s", "response_s", *by)
    table = at_bin_centres(trials, by)[[*by, "target_s", "response_s"]]
    grouped = table.groupby([*by, "target_s"], dropna=False, observed=True)["response_s"]
    return table.assign(deviation_s=abs(table["response_s"] - grouped.transform("median")))


def robust_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The median, and the median absolute deviation scaled to match a Gaussian's SD."""
    grouped = _deviations(trials, by).groupby([*by, "target_s"], dropna=False, observed=True)
    table, n = grouped["response_s"].median().rename("median_s"), grouped["response_s"].count()
    sd = (SD_PER_MAD * grouped["deviation_s"].median()).where(n > 1)
    factor = np.exp(Z * LOG_MAD_ERROR / np.sqrt(n))
    spread = with_interval("robust_sd_s", sd, sd / factor, sd * factor)
    return table.to_frame().assign(**spread, robust_cv=sd / table).reset_index()


def are_outliers(trials: pd.DataFrame, limit: float, by: Sequence[str] = ()) -> pd.Series:
    """More than `limit` robust SDs from the median at their target. A robust SD of 0 marks none."""
    checks.number("outliers", limit, 1)
    table = _deviations(trials, by)
    grouped = table.groupby([*by, "target_s"], dropna=False, observed=True)["deviation_s"]
    sd = SD_PER_MAD * grouped.transform("median")
    return (table["deviation_s"] > limit * sd) & (sd > 0)
