"""The pull of other trials on a reproduced interval."""

import numpy as np
import pandas as pd

from .. import checks
from .groups import around, t_quantile


def context_summary(trials: pd.DataFrame, subject: str | None = None) -> pd.DataFrame:
    """One row: the regression of `response_s` on `target_s` and on the last one, `previous_s`.

    A `slope` under 1 is a pull towards the mean, and a `previous_slope` above 0 one towards the
    last trial. With several values in the column `subject`, the intervals allow a subject's
    trials to depend on each other.
    """
    columns = ["target_s", "previous_s", "response_s"]
    checks.columns(trials, *columns, *filter(None, [subject]))
    used = trials.dropna(subset=columns)
    design = np.column_stack([used[columns[:2]].to_numpy(float), np.ones(len(used))])
    slopes = halves = np.full(3, np.nan)
    if len(used) > 3 and np.linalg.matrix_rank(design) == 3:
        inverse = np.linalg.pinv(design)
        slopes = inverse @ used["response_s"].to_numpy(float)
        influences = pd.DataFrame(
            inverse.T * (used["response_s"].to_numpy() - design @ slopes)[:, None]
        )
        if subject and used[subject].nunique() > 1:
            influences = influences.groupby(used[subject].to_numpy()).sum()
        n = len(influences)
        variances = (
            (influences**2).sum().to_numpy() * n / (n - 1) * (len(used) - 1) / (len(used) - 3)
        )
        halves = t_quantile(np.array(n - 1)) * np.sqrt(variances)
    row = {"n": len(used)} | around("slope", slopes[0], halves[0])
    return pd.DataFrame([row | around("previous_slope", slopes[1], halves[1], signed=True)])
