"""The customary plots of reproduction, bisection and the peak procedure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..readout.bisection import fitted_curve
from .style import finish, series, with_errors

AXES = {
    "p_long": ("duration (s)", 'share of "long" answers'),
    "rate": ("time in probe (s)", "response rate (1/s)"),
}


def log_if_wide(ax: Axes, targets: pd.Series) -> None:
    if targets.max() > 12 * targets.min():
        ax.set_xscale("log")


def reproduction(result: Any, ax: Axes, measure: str = "mean_s") -> None:
    """Plot the mean response, or its coefficient of variation, against the target.

    Args:
        result: A simulation or an analysis of reproduction.
        ax: The axes to draw on.
        measure: "mean_s" or "cv".
    """
    summary, by = result.summary(), result.run["by"]
    for _, rows, style in series(summary, by):
        style["label"] = style["label"] or "all trials"
        with_errors(ax, rows["target_s"], rows, measure, **style)
    if measure == "mean_s":
        ends = [0, summary["target_s"].max()]
        ax.plot(ends, ends, "k--", linewidth=0.9, label="no bias")
        finish(ax, "target (s)", "mean response (s)", "Accuracy")
        return
    group = result.tables.get("group")
    if group is not None and group["target_s"].is_unique:
        style = {"color": "k", "marker": "s", "linestyle": "--", "label": "mean within subjects"}
        with_errors(ax, group["target_s"], group, "cv", **style)
    log_if_wide(ax, summary["target_s"])
    ax.set_ylim(bottom=0)
    finish(ax, "target (s)", "coefficient of variation", "Weber's law: a flat line")


def psychometric(result: Any, ax: Axes) -> None:
    """Plot on `ax` the share of "long" answers in a bisection `result`, and the fitted curve."""
    curves = series(result.tables["curves"], result.run["by"])
    for (_, rows, style), fit in zip(curves, result.summary().to_dict("records"), strict=True):
        with_errors(ax, rows["target_s"], rows, "p_long", linestyle="none", **style)
        grid = np.linspace(rows["target_s"].min(), rows["target_s"].max(), 100)
        fitted = fitted_curve(fit, grid, result.run.get("time_scale", "linear"))
        ax.plot(grid, fitted, color=style["color"])
    ax.axhline(0.5, color="0.6", linestyle=":", linewidth=0.9)
    finish(ax, *AXES["p_long"], "Psychometric function")


def rate_curves(result: Any, ax: Axes, relative: bool = False) -> None:
    """Plot the mean response rate over the probe trials, for each group and target.

    Args:
        result: A simulation or an analysis of the peak procedure.
        ax: The axes to draw on.
        relative: Whether to divide time by the target, and each rate by its peak.
    """
    for labels, rows, style in series(result.tables["curves"], [*result.run["by"], "target_s"]):
        times, rates = rows["time_s"], rows["rate_hz"]
        if relative:
            ax.plot(times / labels["target_s"], rates / rates.max(), **style)
        else:
            ax.plot(times, rates, **style)
            band = rows["rate_hz_low"], rows["rate_hz_high"]
            ax.fill_between(times, *band, color=style["color"], alpha=0.2, linewidth=0)
            ax.axvline(labels["target_s"], color="0.6", linestyle=":", linewidth=0.9)
    if relative:
        finish(ax, "time / target", "rate / its peak", "In relative time")
    else:
        finish(ax, *AXES["rate"], "Probe trials (dotted: target)")


def start_stop(result: Any, ax: Axes) -> None:
    """Plot on `ax` each trial's stop time against its start time, for a peak `result`."""
    for _, rows, style in series(result.tables["bursts"], [*result.run["by"], "target_s"]):
        style |= {"markersize": 3, "alpha": 0.7, "rasterized": True}
        ax.plot(rows["start_s"], rows["stop_s"], "o", **style)
    finish(ax, "start (s)", "stop (s)", "Single trials")
