"""The shift that a gap or a distractor gives to responses."""

import numpy as np
import pandas as pd

from .. import checks
from .groups import around, groups, t_quantile
from .responses import response_summary


def gap_summary(trials: pd.DataFrame, gap_start: float) -> pd.DataFrame:
    """A row a target and `gap_s`: `shift_s` is the mean response less that with a gap of 0.

    Trials of one number are compared in pairs, of which both must have a response. `n_early`
    counts those that responded before the gap, which it could not shift.
    """
    checks.columns(trials, "gap_s", "trial", "response_s")
    rows = []
    for labels, own in groups(trials, ["target_s"]):
        responses = own.pivot(index="trial", columns="gap_s", values="response_s")
        for gap in responses:
            shifts = (responses[gap] - responses[0]).dropna()
            half = float(t_quantile(np.array(shifts.size - 1))) * shifts.sem()
            shift = around("shift_s", shifts.mean(), half, signed=True)
            early = {"n_early": int((responses[gap] <= gap_start).sum())}
            rows.append(labels | {"gap_s": gap} | shift | early)
    summary = (
        response_summary(trials, ["gap_s"]).filter(regex="^(?!bias)").merge(pd.DataFrame(rows))
    )
    first = ["target_s", "gap_s", "n", "n_missed", "n_early", *summary.filter(regex="^shift")]
    ordered = summary[[*first, *summary.columns.drop(first)]]
    return ordered.sort_values(["target_s", "gap_s"], ignore_index=True)
