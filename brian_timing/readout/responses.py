"""Statistics of tasks with one response per trial, such as production and reproduction."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from .. import checks
from ..errors import InputError
from .groups import (
    SD_PER_MAD,
    Z,
    around,
    at_bin_centres,
    by_target,
    groups,
    t_quantile,
    with_interval,
)

MAX_TARGETS_TO_SUPERPOSE = 30
LOG_MAD_ERROR = 1.166  # the standard error of log(MAD) times sqrt(n), for Gaussian data
HUBER = 1.345  # in standard errors; beyond this distance a target's influence stops growing


def response_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Return the mean, bias, SD and CV of the responses, for each group and target.

    `n` counts all trials, and `n_missed` those without a response. The intervals of the SD and the
    CV allow for the sample's skew and kurtosis (by the delta method, on a log scale).

    Args:
        trials: A table with the columns `target_s` and `response_s`.
        by: The columns that define the groups.
    """
    checks.columns(trials, "target_s", "response_s", *by)
    trials = at_bin_centres(trials, by)
    grouped = by_target(trials, by)["response_s"]
    table = grouped.agg(n="size", answered="count", mean="mean", sd="std").reset_index()
    n, mean, sd = (table.pop(name).to_numpy(float) for name in ("answered", "mean", "sd"))
    group = grouped.ngroup().to_numpy()
    with np.errstate(all="ignore"):
        z = np.nan_to_num((trials["response_s"].to_numpy(float) - mean[group]) / sd[group])
        third, fourth = (np.bincount(group, z * z * weight, n.size) / n for weight in (z, z * z))
        cv, t = sd / mean, t_quantile(n - 1)
        log_sd_variance = (np.maximum(fourth, 3) - 1) / (4 * (n - 1))
        log_cv_variance = np.maximum(log_sd_variance + (cv**2 - cv * third) / n, 0)
        sd_factor, cv_factor = (np.exp(t * np.sqrt(v)) for v in (log_sd_variance, log_cv_variance))
        columns = {
            "n_missed": table["n"].to_numpy() - n.astype(int),
            **around("mean_s", mean, t * sd / np.sqrt(n)),
            **with_interval("sd_s", sd, sd / sd_factor, sd * sd_factor),
            **with_interval("cv", cv, cv / cv_factor, cv * cv_factor),
            **around("bias_s", mean - table["target_s"].to_numpy(), t * sd / np.sqrt(n)),
        }
    return pd.concat([table, pd.DataFrame(columns)], axis=1)


def superposition(trials: pd.DataFrame, scale: str = "target") -> dict[str, float]:
    """Measure how far the targets' response distributions are from coinciding when rescaled.

    `superposition` is the largest Kolmogorov-Smirnov distance between two targets, so 0 is perfect.
    `superposition_p` is its p-value, with Bonferroni's correction.

    Args:
        trials: A table with the columns `target_s` and `response_s`.
        scale: Divide responses by their "target" or, to compare shapes only, by their "mean".
    """
    from scipy.stats import ecdf  # slow to import, and not needed for one target

    checks.choice("scale", scale, ("target", "mean"))
    checks.columns(trials, "target_s", "response_s")
    samples = []
    for target, group in at_bin_centres(trials).dropna(subset="response_s").groupby("target_s"):
        responses = group["response_s"]
        relative = responses / (target if scale == "target" else responses.mean())
        if np.isfinite(relative).all():  # a target or mean of 0 gives no relative time
            samples.append((ecdf(relative.to_numpy(float)).cdf, len(relative)))
    # Calling ks_2samp on every pair would double the time that an analysis of many subjects takes.
    distances, chances = [], []
    for (a, n_a), (b, n_b) in itertools.combinations(samples, 2):
        points = np.concatenate([a.quantiles, b.quantiles])
        distances.append(abs(a.evaluate(points) - b.evaluate(points)).max())
        chances.append(special.kolmogorov(distances[-1] * np.sqrt(n_a * n_b / (n_a + n_b))))
    if not distances:
        return {"superposition": np.nan, "superposition_p": np.nan}
    return {"superposition": max(distances), "superposition_p": min(min(chances) * len(chances), 1)}


def _regression(targets: np.ndarray, responses: np.ndarray) -> dict[str, Any]:
    """Regress response on target, with standard errors that allow for unequal variances."""
    design = np.column_stack([targets, np.ones_like(targets)])
    bread = np.linalg.inv(design.T @ design)
    line = bread @ (design.T @ responses)
    scores = design * (responses - design @ line)[:, None]
    halves = t_quantile(targets.size - 2) * np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread))
    return around("slope", line[0], halves[0]) | around("intercept_s", line[1], halves[1])


def scalar_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Test the scalar property across targets, with one row per group that has several.

    A `slope` under 1 is regression to the mean. `weber` is k in SD = k T. `general_weber` and
    `constant_sd_s` are k and c in SD^2 = (k T)^2 + c^2. The `superposition` is included too.

    Args:
        trials: A table with the columns `target_s` and `response_s`.
        by: The columns that define the groups.
    """
    rows = []
    summaries = groups(response_summary(trials, by), by)
    for (labels, group), (_, summary) in zip(groups(trials, by), summaries, strict=True):
        answered = group.dropna(subset="response_s")
        if answered["target_s"].nunique() < 2:
            continue
        row = labels | _regression(*answered[["target_s", "response_s"]].to_numpy(float).T)
        usable = summary[(summary["sd_s"] > 0) & (summary["target_s"] > 0)]
        if len(usable) > 1:
            degrees = (usable["n"] - usable["n_missed"] - 1).to_numpy()
            errors = np.log(usable["sd_high_s"] / usable["sd_s"]).to_numpy() / t_quantile(degrees)
            spreads = usable["target_s"].to_numpy(), usable["sd_s"].to_numpy(), errors
            row |= _simple_law(*spreads, degrees) | _general_law(*spreads)
        if len(summary) <= MAX_TARGETS_TO_SUPERPOSE:
            row |= superposition(answered)
        rows.append(row)
    return pd.DataFrame(rows)


def timing_error(responses: ArrayLike, target: float) -> dict[str, float]:
    """Return the bias, variance, Weber fraction and total error of `responses` about `target`.

    The total error is the root mean square error (Xu & Baker 2016, eq. 4). Times are in seconds.
    """
    errors = np.asarray(responses, float) - target
    return {
        "bias_s": float(errors.mean()),
        "variance_s2": float(errors.var()),
        "weber": float(errors.std() / target),
        "total_error_s": float(np.sqrt(np.mean(errors**2))),
    }


def sigmoid_rate(
    activations: ArrayLike,
    times: ArrayLike,
    peak: float = 4,
    slope: float = 0.25,
    midpoint: float = 45,
) -> np.ndarray:
    """Return each trial's response rate, a sigmoid of the number of active units.

    This is eq. 5 of Almeida & Ledberg (2010).

    Args:
        activations: The activation times, with one row per trial and one column per unit.
        times: The times at which to give the rate.
        peak: The highest rate, in Hz.
        slope: The steepness of the sigmoid, per active unit.
        midpoint: The number of active units at which the rate is half of its peak.
    """
    ordered = np.sort(np.asarray(activations, float))
    if ordered.ndim != 2:
        raise InputError("activations must have a row a trial and a column a unit.")
    counts = np.array([trial.searchsorted(np.asarray(times), "right") for trial in ordered])
    return peak * special.expit(slope * (counts - midpoint))


def _deviations(trials: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    checks.columns(trials, "target_s", "response_s", *by)
    table = at_bin_centres(trials, by)[[*by, "target_s", "response_s"]]
    grouped = by_target(table, by)["response_s"]
    return table.assign(deviation_s=abs(table["response_s"] - grouped.transform("median")))


def robust_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Return the median and the robust SD, which is the median absolute deviation times 1.48.

    Args:
        trials: A table with the columns `target_s` and `response_s`.
        by: The columns that define the groups. Each group has one row per target.
    """
    grouped = by_target(_deviations(trials, by), by)
    table, n = grouped["response_s"].median().rename("median_s"), grouped["response_s"].count()
    sd = (SD_PER_MAD * grouped["deviation_s"].median()).where(n > 1)
    factor = np.exp(Z * LOG_MAD_ERROR / np.sqrt(n))
    spread = with_interval("robust_sd_s", sd, sd / factor, sd * factor)
    return table.to_frame().assign(**spread, robust_cv=sd / table).reset_index()


def are_outliers(trials: pd.DataFrame, limit: float, by: Sequence[str] = ()) -> pd.Series:
    """Mark the responses that lie far from the median of their group and target.

    Args:
        trials: A table with the columns `target_s` and `response_s`.
        limit: The distance, in robust SDs, beyond which to mark. A robust SD of 0 marks nothing.
        by: The columns that define the groups.
    """
    checks.number("outliers", limit, 1)
    table = _deviations(trials, by)
    grouped = by_target(table, by)["deviation_s"]
    sd = SD_PER_MAD * grouped.transform("median")
    return (table["deviation_s"] > limit * sd) & (sd > 0)


def _simple_law(
    targets: np.ndarray, sds: np.ndarray, errors: np.ndarray, degrees: np.ndarray
) -> dict[str, Any]:
    """Fit SD = k T, as Huber's mean of log(SD/T). `errors` are the standard errors of log SD."""
    observed = np.log(sds / targets)
    logs = observed - (special.digamma(degrees / 2) - np.log(degrees / 2)) / 2  # correct the bias
    centre = np.median(logs)

    # Use one kurtosis for all targets, or a target that happens to lack outliers would dominate.
    tails = errors**2 * degrees
    usual_tails = np.quantile(tails, 0.5, method="lower")
    sampling = usual_tails / degrees
    scatter = (SD_PER_MAD * np.median(abs(logs - centre))) ** 2
    variances = sampling + max(scatter - np.median(sampling), 0)
    # Outliers can only raise an SD, so only a high SD loses weight for its own kurtosis.
    variances *= np.where(logs > centre, np.maximum(tails / usual_tails, 1), 1)

    for _ in range(50):
        distances = abs(logs - centre) / np.sqrt(variances)
        weights = HUBER / np.maximum(distances, HUBER) / variances
        centre = np.average(logs, weights=weights)
    misfit = (weights * (logs - centre) ** 2).sum() / (targets.size - 1)
    half = Z * np.sqrt(max(misfit, 1) / weights.sum())
    weber = min(centre, observed.max())
    return with_interval("weber", *np.exp([weber, min(centre - half, weber), centre + half]))


def _general_law(targets: np.ndarray, sds: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    """Fit SD^2 = (k T)^2 + c^2, by weighted least squares."""
    design = np.column_stack([targets**2, np.ones_like(targets)])
    variances = sds**2
    for _ in range(20):
        scaled = design / (2 * errors * variances)[:, None]
        squares, residual = optimize.nnls(scaled, sds**2 / (2 * errors * variances))
        variances = design @ squares
    widening = max(residual**2 / max(targets.size - 2, 1), 1)
    halves = Z * np.sqrt(widening * np.diag(np.linalg.pinv(scaled.T @ scaled)))
    result: dict[str, Any] = {}
    for name, square, half in zip(("general_weber", "constant_sd_s"), squares, halves, strict=True):
        result |= with_interval(name, *np.sqrt(np.maximum(square + np.array([0, -half, half]), 0)))
    return result
