"""Weber's law, fitted to the SD at each target."""

from typing import Any

import numpy as np
from scipy import optimize, special

from .groups import SD_PER_MAD, Z, with_interval

HUBER = 1.345  # in standard errors; beyond this distance a target's influence stops growing


def simple_law(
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


def general_law(targets: np.ndarray, sds: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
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
