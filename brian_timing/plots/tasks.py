"""The customary plots of fixed intervals, DRL, the switch task, comparison and tapping."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..readout import tapping
from ..readout.bisection import fitted_curve
from ..readout.groups import interval_columns
from .style import COLOURS, as_text, describe, finish, series, with_errors

_OF_DAYS = {"pause_s": "pause / interval", "break_s": "break point / interval"}
MOST_POINTS = 5000


def _keys(result: Any, table: pd.DataFrame, *more: str) -> list[str]:
    there = [name for name in more if name in table and table[name].notna().any()]
    return list(dict.fromkeys([*result.run["by"], *there]))


def _cumulative(ax: Axes, values: pd.Series, **style: Any) -> None:
    """Trials without a value count too, so the curve ends below 1 if there are any."""
    times = np.sort(values.dropna())
    ax.step(times, np.arange(1, times.size + 1) / len(values), where="post", **style)
    ax.set_ylim(0, 1.02)


def break_points(result: Any, ax: Axes) -> None:
    """Plot on `ax` how the break points of a fixed-interval `result` lie in relative time."""
    for labels, rows, style in series(result.tables["breaks"], [*result.run["by"], "target_s"]):
        _cumulative(ax, rows["break_s"] / labels["target_s"], **style)
    ax.set_xlim(0, 1)
    finish(ax, "break point / interval", "share of trials", "Single trials")


def course_over_days(result: Any, ax: Axes, measure: str = "break_s") -> None:
    """Plot a measure of fixed-interval trials against the day.

    Args:
        result: An analysis of fixed intervals over several days.
        ax: The axes to draw on.
        measure: A column of the summary. The pause and the break point are divided by the interval.
    """
    by = [name for name in result.run["by"] if name != "day"]
    for labels, rows, style in series(result.tables["days"], [*by, "target_s"]):
        scale = labels["target_s"] if measure in _OF_DAYS else 1
        ax.plot(rows["day"], rows[measure] / scale, marker=".", **style)
        band = (rows[name] / scale for name in interval_columns(measure))
        ax.fill_between(rows["day"], *band, color=style["color"], alpha=0.2, linewidth=0)
    ax.locator_params("x", integer=True)
    finish(ax, "day", _OF_DAYS.get(measure, measure), "Over days")


def interresponse_times(result: Any, ax: Axes, relative: bool = False) -> None:
    """Plot the distribution of the times between presses, with the bursts shaded.

    Args:
        result: An analysis of DRL.
        ax: The axes to draw on.
        relative: Whether to divide time by the target, and leave out the bursts.
    """
    for labels, rows, style in series(result.tables["curves"], [*result.run["by"], "target_s"]):
        scale = labels["target_s"] if relative else 1
        width = 2 * rows["time_s"].iloc[0] / scale
        edges = width * np.arange(len(rows) + 1)
        ax.stairs(rows["share"] / width, edges, linewidth=1.4, **style)
        if not relative:
            ax.stairs(
                rows["burst_share"] / width, edges, fill=True, color=style["color"], alpha=0.3
            )
        ax.axvline(labels["target_s"] / scale, color="0.6", linestyle=":", linewidth=0.9)
    if relative:
        finish(ax, "time between presses / target", "density", "In relative time, without bursts")
    else:
        finish(ax, "time between presses (s)", "density (1/s)", "Shaded: bursts; dotted: target")


def switch_times(result: Any, ax: Axes) -> None:
    """Plot on `ax` the cumulative distribution of the switch times in each group of `result`."""
    has_several = "target_s" in result.trials and result.trials["target_s"].nunique() > 1
    keys = _keys(result, result.trials, *["target_s"] * has_several)
    for labels, rows, style in series(result.trials, keys):
        if len(labels) > 1:  # with the columns' names, the legend would cover the curves
            style["label"] = as_text(", ".join(map(str, labels.values())))
        _cumulative(ax, rows["response_s"], **style)
    finish(ax, "time in trial (s)", "share of trials that have switched", "Switch times")


def switch_shifts(result: Any, ax: Axes) -> None:
    """Plot on `ax` the shift of each condition from the reference, for a switch `result`."""
    shifts = result.tables["shifts"]
    labels = shifts[_keys(result, shifts, "target_s")].to_dict("records")
    with_errors(ax, range(len(shifts)), shifts, "shift_s", linestyle="none", color=COLOURS[0])
    names = [describe(each).replace(", ", "\n") for each in labels]
    ax.set_xticks(range(len(shifts)), names, fontsize=8, rotation=90 * (len(shifts) > 3))
    ax.set_xlim(-0.5, len(shifts) - 0.5)
    ax.axhline(0, color="k", linestyle="--", linewidth=0.9)
    finish(ax, "", "shift of the mean (s)", describe({"reference": shifts["reference"].iloc[0]}))


def comparison_curves(result: Any, ax: Axes) -> None:
    """Plot on `ax` the psychometric function of each order in `result`, or its gradients."""
    curves = result.tables["curves"]
    each = list(series(curves, _keys(result, curves, "standard_s", "standard_position")))
    for standard in curves["standard_s"].unique() if "standard_s" in curves else ():
        ax.axvline(standard, color="0.6", linestyle=":", linewidth=0.9)
    if "p_same" in curves:
        for _, rows, style in each:
            with_errors(ax, rows["target_s"], rows, "p_same", **style)
        finish(ax, "duration (s)", 'share of "same" answers', "Generalisation gradient")
        return
    fits = result.tables["orders"].rename(columns={"pse_s": "bisection_point_s"})
    for (_, rows, style), fit in zip(each, fits.to_dict("records"), strict=True):
        with_errors(ax, rows["target_s"], rows, "p_long", linestyle="none", **style)
        grid = np.linspace(rows["target_s"].min(), rows["target_s"].max(), 100)
        fitted = fitted_curve(fit, grid, result.run.get("time_scale", "linear"))
        ax.plot(grid, fitted, color=style["color"])
    ax.axhline(0.5, color="0.6", linestyle=":", linewidth=0.9)
    finish(ax, "comparison (s)", "share judged longer than the standard", "Psychometric function")


def tap_course(result: Any, ax: Axes, measure: str = "interval_s") -> None:
    """Plot the mean and the SD over trials of each tap's interval, or of its asynchrony.

    Args:
        result: An analysis of tapping.
        ax: The axes to draw on.
        measure: "interval_s" or "asynchrony_s".
    """
    taps = result.tables["intervals"]
    taps = taps.assign(place=taps.groupby("trial").cumcount() + 1)
    for labels, rows, style in series(taps, tapping.conditions(taps, result.run["by"])):
        if rows[measure].notna().any():
            by_place = rows.groupby("place")[measure]
            mean, sd = by_place.mean(), by_place.std()
            ax.plot(mean, marker=".", markersize=3, **style)
            ax.fill_between(mean.index, mean - sd, mean + sd, color=style["color"], alpha=0.2, lw=0)
            ideal = labels.get("target_s", np.nan) if measure == "interval_s" else 0
            ax.axhline(ideal, color="0.6", linestyle=":", linewidth=0.9)
    ax.locator_params("x", integer=True)
    finish(ax, "tap", f"{measure.removesuffix('_s')} (s)", "Mean and SD over trials")


def successive_intervals(result: Any, ax: Axes) -> None:
    """Plot on `ax` each interval of a tapping `result` against the one before it."""
    taps = result.tables["intervals"]
    for _, rows, style in series(taps, tapping.conditions(taps, result.run["by"])):
        own = rows["interval_s"][:MOST_POINTS]
        errors = own - own.groupby(rows["trial"]).transform("mean")
        ax.plot(errors.shift(), errors, ".", markersize=3, alpha=0.5, rasterized=True, **style)
    ax.locator_params("x", nbins=5)
    finish(ax, "interval less its trial's mean (s)", "the next (s)", "Lag-1 correlation")
