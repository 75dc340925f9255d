"""Plots of fitted models against the data, of their ranking, and of parameter recovery."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .behaviour import AXES, log_if_wide
from .style import COLOURS, MARKERS, as_text, finish, with_errors

_FIT_AXES = AXES | {
    "mean": ("target (s)", "mean response / target"),
    "cv": ("target (s)", "CV (models: without lapses)"),
    "density": ("response / target", "probability density"),
}


def _styles(models: Any) -> dict[str, dict[str, Any]]:
    return {
        name: {"color": COLOURS[k % 6], "linestyle": ["-", "--", "-.", ":"][k % 4]}
        for k, name in enumerate(sorted(set(models) - {"data"}))
    }


def fit_panel(curves: pd.DataFrame, panel: str, title: str, ax: Axes) -> None:
    rows, styles = curves[curves["panel"] == panel], _styles(curves["model"])
    for name, of_model in rows.groupby("model"):
        for number, (_, line) in enumerate(of_model.groupby("target_s", dropna=False)):
            label = "" if number else as_text(name)
            if name == "data":
                points = {"color": "k", "markersize": 3.5, "linestyle": "none", "elinewidth": 0.8}
                with_errors(ax, line["x"], line, "y", label=label, zorder=3, **points)
            else:
                marker = MARKERS[list(styles).index(name) % 7] if len(line) == 1 else None
                style: dict[str, Any] = styles[name] | {"marker": marker, "fillstyle": "none"}
                ax.plot(line["x"], line["y"], label=label, **style)
    if panel in ("mean", "cv"):
        log_if_wide(ax, rows["x"])
    x, y = _FIT_AXES[panel]
    finish(ax, x, y, title, legend=panel not in ("mean", "cv"))


def subject_gaps(subjects: pd.DataFrame, subject: str, title: str, ax: Axes) -> None:
    """Plot each model's held-out log likelihood minus the winner's, with one dot per subject."""
    fitted = subjects.dropna(subset="model")
    scores = fitted.pivot(index=subject, columns="model", values="held_out_log_likelihood")
    order, styles = scores.sum().sort_values().index, _styles(scores)
    offsets = np.linspace(-0.25, 0.25, len(scores))
    for k, name in enumerate(order):
        gaps = scores[name] - scores[order[-1]]
        ax.plot(gaps, k + offsets, ".", color=styles[name]["color"], markersize=4)
        ax.plot([gaps.mean()] * 2, [k - 0.35, k + 0.35], "k")
    ax.axvline(0, color="0.6", linestyle=":", linewidth=0.9)
    ax.set_yticks(range(len(order)), map(as_text, order), fontsize=8)
    finish(ax, "held-out log likelihood, less the winner's", "", title or "A dot a subject")


def confusion(table: pd.DataFrame, title: str, ax: Axes) -> None:
    names = table["simulated"].unique()
    wins = table["won"].to_numpy().reshape(len(names), -1)
    ax.imshow(wins, cmap="Blues", vmin=0, vmax=1)
    for (row, column), won in np.ndenumerate(wins):
        colour = "black" if won < 0.6 else "white"
        ax.text(column, row, f"{won:.0%}", ha="center", va="center", color=colour, size=8)
    ax.set_xticks(range(len(names)), map(as_text, names), rotation=30, ha="right", fontsize=8)
    ax.set_yticks(range(len(names)), map(as_text, names), fontsize=8)
    finish(ax, "won", "simulated", title or "Confusion between models")


def coverage(parameters: pd.DataFrame, title: str, ax: Axes) -> None:
    names, styles = list(parameters["parameter"].unique()), _styles(parameters["model"])
    for k, (model, rows) in enumerate(parameters.groupby("model")):
        places = rows["parameter"].map(names.index) + 0.7 * ((k + 0.5) / len(styles) - 0.5)
        style = {"color": styles[model]["color"], "linestyle": "none", "label": as_text(model)}
        with_errors(ax, places, rows, "coverage", **style)
    ax.axhline(0.95, color="0.6", linestyle=":", linewidth=0.9)
    ax.set_xticks(range(len(names)), map(as_text, names), rotation=30, ha="right", fontsize=8)
    ax.set_ylim(0, 1.02)
    finish(ax, "", "share of intervals that hold the truth", title or "Coverage (dotted: 95%)")


def recovered(estimates: pd.DataFrame, parameter: str, title: str, ax: Axes) -> None:
    """Plot the estimates against the true values, or side by side if there is only one."""
    rows, styles = estimates[estimates["parameter"] == parameter], _styles(estimates["model"])
    differ = rows.groupby("model")["true"].nunique().max() > 1
    for k, (model, own) in enumerate(rows.groupby("model")):
        dots = {"color": styles[model]["color"], "markersize": 4, "alpha": 0.7}
        places = own["true"] if differ else k + np.linspace(-0.25, 0.25, len(own))
        ax.plot(places, own["value"], ".", label=as_text(model), **dots)
        if not differ:
            ax.plot([k - 0.35, k + 0.35], [own["true"].iloc[0]] * 2, "k")
    if rows["value"].min() > 1 and rows["value"].max() > 20 * rows["value"].min():
        ax.set(yscale="log", xscale="log" if differ else "linear")
    if differ:
        ax.plot(*[[rows["true"].min(), rows["true"].max()]] * 2, "k", linewidth=0.9)
    else:
        models = sorted(rows["model"].unique())
        ax.set_xticks(range(len(models)), map(as_text, models), rotation=20, fontsize=8)
    x = "true" if differ else "(black: the true value)"
    finish(ax, x, f"estimated {as_text(parameter)}", title, legend=differ)
