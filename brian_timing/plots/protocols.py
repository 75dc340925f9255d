"""Plots of the gap, relearning and ready-set-go protocols."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .style import finish, series, with_errors


def gap_shifts(result: Any, ax: Axes) -> None:
    """Plot on `ax` the shifts in a gap `result`, and those of clocks that run, stop or reset."""
    summary, start = result.summary(), result.run["gap_start_s"]
    gaps = np.array([0, 1.1 * summary["gap_s"].max()])
    ideal = [("reset", start + gaps, "--"), ("stop", gaps, "-."), ("run", 0 * gaps, ":")]
    for name, shifts, dashes in ideal:
        ax.plot(gaps, shifts, color="0.4", linestyle=dashes, linewidth=0.9, label=name)
    for _, rows, style in series(summary, ["target_s"]):
        with_errors(ax, rows["gap_s"], rows, "shift_s", linestyle="none", **style)
    what = "distractor" if result.run["distractor"] else "gap"
    finish(ax, f"{what} (s)", "shift of the response (s)", f"The rule: {result.run['rule']}")


def gap_responses(result: Any, ax: Axes) -> None:
    """Plot on `ax` the cumulative distribution of responses for each gap in a gap `result`."""
    for labels, rows, style in series(result.trials, ["gap_s"]):
        for number, (_, own) in enumerate(rows.groupby("target_s")):
            times = np.sort(own["response_s"].dropna())
            label = "" if number else f"{labels['gap_s']:g} s" if labels["gap_s"] else "none"
            shares = np.arange(1, times.size + 1) / len(own)
            ax.step(times, shares, where="post", color=style["color"], label=label)
    ax.axvline(result.run["gap_start_s"], color="0.4", linewidth=0.9, label="its start")
    finish(ax, "response time (s)", "share of trials that have responded", "By interruption")


def relearning(result: Any, ax: Axes) -> None:
    """Plot on `ax` the animals' median response on each trial of a relearning `result`."""
    trials = result.trials.groupby("trial")
    low, median, high = (trials["response_s"].quantile(share) for share in (0.25, 0.5, 0.75))
    ax.fill_between(median.index, low, high, color="#0072B2", alpha=0.2, linewidth=0)
    ax.plot(median, color="#0072B2", label="median and quartiles")
    ax.plot(trials["target_s"].first(), "k", drawstyle="steps-mid", linewidth=0.9, label="target")
    finish(ax, "trial", "response time (s)", "The probe before each rewarded trial")


def previous_trial(result: Any, ax: Axes) -> None:
    """Plot on `ax` the mean error against the previous interval, for a ready-set-go `result`."""
    trials = result.trials
    usual = trials.groupby("target_s")["response_s"].transform("mean")
    errors = (trials["response_s"] - usual).groupby(trials["previous_s"])
    ax.axhline(0, color="k", linestyle="--", linewidth=0.9)
    ax.errorbar(errors.mean().index, errors.mean(), 1.96 * errors.sem(), fmt="o", color="#0072B2")
    finish(ax, "previous interval (s)", "response less its mean (s)", "Pull of the last trial")
