"""Statistics of the protocols: the effect of context, of a gap, and of a new interval."""

import numpy as np
import pandas as pd

from .. import checks
from .groups import around, groups, t_quantile
from .responses import response_summary

RELEARNED_WITHIN = 0.15


def context_summary(trials: pd.DataFrame, subject: str | None = None) -> pd.DataFrame:
    """Regress each response on its own target and on the previous trial's target.

    A `slope` under 1 is a pull towards the mean. A `previous_slope` above 0 is a pull towards the
    previous trial.

    Args:
        trials: A table with the columns `target_s`, `previous_s` and `response_s`.
        subject: The column of subjects. If it is given, the intervals allow for dependence among
            the trials of one subject.
    """
    columns = ["target_s", "previous_s", "response_s"]
    checks.columns(trials, *columns, *filter(None, [subject]))
    used = trials.dropna(subset=columns)
    design = np.column_stack([used[columns[:2]].to_numpy(float), np.ones(len(used))])
    slopes = halves = np.full(3, np.nan)
    if len(used) > 3 and np.linalg.matrix_rank(design) == 3:
        inverse = np.linalg.pinv(design)
        slopes = inverse @ used["response_s"].to_numpy(float)
        residuals = used["response_s"].to_numpy() - design @ slopes
        influences = pd.DataFrame(inverse.T * residuals[:, None])
        if subject and used[subject].nunique() > 1:
            influences = influences.groupby(used[subject].to_numpy()).sum()
        n = len(influences)
        squares = (influences**2).sum().to_numpy()
        variances = squares * n / (n - 1) * (len(used) - 1) / (len(used) - 3)
        halves = t_quantile(np.array(n - 1)) * np.sqrt(variances)
    row = {"n": len(used)} | around("slope", slopes[0], halves[0])
    return pd.DataFrame([row | around("previous_slope", slopes[1], halves[1], signed=True)])


def gap_summary(trials: pd.DataFrame, gap_start: float) -> pd.DataFrame:
    """Summarise each target and gap. `shift_s` is the mean delay relative to a gap of 0.

    Trials with the same number are compared in pairs, and both must have a response. `n_early`
    counts the responses before `gap_start`, which the gap could not shift.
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
    summary = response_summary(trials, ["gap_s"]).filter(regex="^(?!bias)")
    summary = summary.merge(pd.DataFrame(rows))
    first = ["target_s", "gap_s", "n", "n_missed", "n_early", *summary.filter(regex="^shift")]
    ordered = summary[[*first, *summary.columns.drop(first)]]
    return ordered.sort_values(["target_s", "gap_s"], ignore_index=True)


def trials_to_relearn(responses: np.ndarray, target: float) -> float:
    """Return the first trial at which the median animal is within 15% of the target, or NaN.

    `responses` has one row per animal. A trial without a response counts as late.
    """
    medians = np.median(np.nan_to_num(responses, nan=1e9 * target), axis=0)
    near = np.flatnonzero(abs(medians / target - 1) <= RELEARNED_WITHIN)
    return float(near[0]) if near.size else np.nan


def settled_summary(trials: pd.DataFrame) -> pd.DataFrame:
    """Summarise each `block`, using only the trials that are marked as `settled`."""
    summary = trials[["block", "target_s"]].drop_duplicates()
    summary = summary.merge(response_summary(trials[trials["settled"]], ["block"]), how="left")
    return summary.fillna({"n": 0, "n_missed": 0}).astype({"n": int, "n_missed": int})


def relearning_summary(trials: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Summarise each block over animals, and mark the trials that follow the relearning."""
    counts, firsts = [], {}
    for block, own in trials.groupby("block"):
        responses = own.pivot(index="animal", columns="trial", values="response_s")
        counts.append(trials_to_relearn(responses.to_numpy(), own["target_s"].iloc[0]))
        firsts[block] = own["trial"].min() + counts[-1]
    settled = trials["trial"] >= trials["block"].map(firsts)
    return settled_summary(trials.assign(settled=settled)).assign(trials_to_relearn=counts), settled
