"""Statistics of tasks with one response per trial, such as production and reproduction."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .. import checks
from ..errors import InputError
from . import weber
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
LOG_MAD_ERROR = 1.166  # times the root of n, for a Gaussian


def response_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Mean, bias, SD and CV of `response_s` at each `target_s`.

    `n` counts all trials, `n_missed` those without a response. The intervals of SD and CV use the
    sample's own skew and kurtosis (the delta method, on a log scale).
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
    """How far the targets' response distributions are from coinciding in relative time.

    `superposition` is the largest Kolmogorov-Smirnov distance between two targets (0 is perfect),
    and `superposition_p` the Bonferroni-corrected chance of so much from sampling alone. Time is
    divided by the "target" or, to compare shapes only, by the "mean" response.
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
    """Response on target, with errors that allow the spread to grow with the target."""
    design = np.column_stack([targets, np.ones_like(targets)])
    bread = np.linalg.inv(design.T @ design)
    line = bread @ (design.T @ responses)
    scores = design * (responses - design @ line)[:, None]
    halves = t_quantile(targets.size - 2) * np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread))
    return around("slope", line[0], halves[0]) | around("intercept_s", line[1], halves[1])


def scalar_summary(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Across targets, a row a group: regression to the mean, Weber's law, and superposition.

    A `slope` under 1 is regression to the mean. `weber` is k in SD = k T; `general_weber` and
    `constant_sd_s` are k and c in SD^2 = (k T)^2 + c^2. Groups with one target are left out.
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
            row |= weber.simple_law(*spreads, degrees) | weber.general_law(*spreads)
        if len(summary) <= MAX_TARGETS_TO_SUPERPOSE:
            row |= superposition(answered)
        rows.append(row)
    return pd.DataFrame(rows)


def timing_error(responses: ArrayLike, target: float) -> dict[str, float]:
    """Bias, variance, Weber fraction and total error (Xu & Baker 2016, eq. 4)."""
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
    """Almeida & Ledberg (2010), eq. 5: response rate, a row a trial, from activation times."""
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
    """The median, and the median absolute deviation scaled to match a Gaussian's SD."""
    grouped = by_target(_deviations(trials, by), by)
    table, n = grouped["response_s"].median().rename("median_s"), grouped["response_s"].count()
    sd = (SD_PER_MAD * grouped["deviation_s"].median()).where(n > 1)
    factor = np.exp(Z * LOG_MAD_ERROR / np.sqrt(n))
    spread = with_interval("robust_sd_s", sd, sd / factor, sd * factor)
    return table.to_frame().assign(**spread, robust_cv=sd / table).reset_index()


def are_outliers(trials: pd.DataFrame, limit: float, by: Sequence[str] = ()) -> pd.Series:
    """More than `limit` robust SDs from the median at their target. A robust SD of 0 marks none."""
    checks.number("outliers", limit, 1)
    table = _deviations(trials, by)
    grouped = by_target(table, by)["deviation_s"]
    sd = SD_PER_MAD * grouped.transform("median")
    return (table["deviation_s"] > limit * sd) & (sd > 0)
