"""Figures 4-6: the learned peak, the threshold, the learning rate and the effector delay."""

from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms
from matplotlib.figure import Figure

from brian_timing.plots import COLOURS, MARKERS, finish, panels

from ..claims import NOT_GIVEN, Claim, between, like_one_run
from . import read_off
from .measures import GRADUAL, PAPERS_MARKS, WHOLE_TRIAL, by_seed, median, over_seeds, run
from .read_off import TARGETS

OURS = {"color": COLOURS[0], "marker": "o", "markersize": 4, "label": "ours"}


def figure_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    rows = over_seeds(TARGETS, learning_rate=0.1, **WHOLE_TRIAL)
    untrained = over_seeds([0.5, 1, 1.4, 1.8], [1], learning_rate=0, **WHOLE_TRIAL)
    figure, axes = panels(3)
    shown = [
        ("peak_bias_ms", read_off.PEAK_BIAS_MS, "A: peak time less target (ms)"),
        ("height", read_off.PEAK_HEIGHT, "B: peak input"),
        ("peak_variance_ms2", read_off.PEAK_VARIANCE_MS2, "C: variance of peak time (ms²)"),
    ]
    for ax, (name, papers, label) in zip(axes, shown, strict=True):
        ax.plot(TARGETS, rows.groupby("target_s")[name].median(), **OURS)
        ax.plot(TARGETS, papers, **PAPERS_MARKS)
        finish(ax, "target (s)", label, "Ours is the median of six runs")
    axes[2].set_yscale("log")

    def claim(text: str, printed: str, name: str, *span: float, error: float) -> Claim:
        found = like_one_run(text, printed, by_seed(rows, name, *span), error)
        return found.against("untrained", by_seed(untrained, name, *span).mean())

    excess = dict(zip(TARGETS, np.subtract(read_off.PEAK_HEIGHT, read_off.BASELINE), strict=True))
    return figure, [
        claim(
            "up to 0.8 s the peak's bin ends early (ms)", "-13", "peak_bias_ms", 0.3, 0.8, error=1
        ),
        claim("and its time has this variance (ms²)", "25", "peak_variance_ms2", 0.3, 0.8, error=2),
        *(
            claim(f"peak over baseline at {t} s", str(excess[t]), "excess", t, error=16)
            for t in (0.5, 1.0, 1.4, 1.8)
        ),
    ]


def _draw_thresholds(axes: list[Any]) -> None:
    course, overlay, errors, *spreads = axes
    arrays = run([0.5], learning_rate=0.1, trial_length=800 * ms).arrays()
    shown = arrays["time_s"] > arrays["blank_s"]
    overlay.plot(arrays["time_s"][shown], arrays["input_sd"][50:, shown].T, "k", linewidth=0.3)
    for ax, colour, level in zip(spreads, COLOURS, (3, 7, 12), strict=False):
        responses = run([0.5], learning_rate=0.1, threshold=level).trials["response_s"]
        course.plot(1000 * responses - 20, color=colour, label=f"{level} SD")
        overlay.axhline(level, color=colour, linestyle=":")
        ax.hist(responses[50:] + 1e-6, np.arange(25, 61) / 100, color=colour)
        finish(ax, "response time (s)", "trials", f"Threshold {level} SD")
    errors.plot(arrays["searched_sd"], 1000 * arrays["searched_error_s"], **OURS | {"marker": ""})
    errors.plot([1, 3, 5, 7.2, 10, 30], [215, 85, 5, 5, 20, 20], **PAPERS_MARKS)
    finish(course, "trial", "detector's spike (ms)", "A")
    finish(overlay, "time from cue (s)", "input (SD)", "B: trials 51-100")
    finish(errors, "threshold (SD)", "total error (ms)", "C")


def _of_one_search(seed: int, rate: float = 0.1) -> dict[str, float]:
    result = run([0.5], learning_rate=rate, seed=seed)
    levels, errors = result.arrays()["searched_sd"], 1000 * result.arrays()["searched_error_s"]
    best = levels[errors < errors.min() + 0.5]  # the flat floor of figure 5C
    early, exact = (
        run([0.5], learning_rate=rate, seed=seed, threshold=level).trials["response_s"][50:]
        for level in (3, 7)
    )
    return {
        "lowest": best[0],
        "highest": best[-1],
        "error": errors.min(),
        "fresh": 1000 * result.summary()["fresh_error_s"][0],
        "earlier peak": early.between(0.39, 0.44).sum(),
        "at 495 ms": np.isclose(exact, 0.495).sum(),
    }


def figure_5(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, axes = panels(6)
    _draw_thresholds(axes)
    runs, untrained = pd.DataFrame(map(_of_one_search, range(1, 21))), _of_one_search(1, rate=0)
    fresh = runs["fresh"].median()
    asked = [
        ("the lowest of the best thresholds (SD)", "5", "lowest"),
        ("the highest of them (SD)", "7.2", "highest"),
        (f"their error (ms; on fresh trials {fresh:.1f})", "5", "error"),
        ("at 3 SD, responses to the peak before (of 50)", "35", "earlier peak"),
        ("at 7 SD, responses at 495 ms (of 50)", "43", "at 495 ms"),
    ]
    return figure, [
        like_one_run(text, printed, runs[name])
        .against("untrained", untrained[name])
        .because(NOT_GIVEN, "the baseline's SD, which is about 48 in figure 5B and 42 here")
        for text, printed, name in asked
    ]


def _learning_rates(axes: list[Any]) -> list[Claim]:
    rates = read_off.RATES
    runs = [over_seeds(TARGETS, [1, 2, 3], learning_rate=r, **WHOLE_TRIAL) for r in rates]
    heights = np.array([by_seed(rows, "excess", 0.3, 2) for rows in runs])
    variances = np.array([by_seed(rows, "peak_variance_ms2", 0.3, 2) for rows in runs]) / 1e6
    height, variance = read_off.BASELINE + heights.mean(axis=1), variances.mean(axis=1)
    papers = np.array([read_off.HEIGHT_BY_RATE, read_off.VARIANCE_BY_RATE_S2])
    shown = [
        (height, papers[0], "A: peak input"),
        (variance, papers[1], "B: variance of peak time (s²)"),
        (height / variance, papers[0] / papers[1], "C: their ratio"),
    ]
    for ax, (ours, theirs, label) in zip(axes, shown, strict=True):
        ax.plot(rates, ours, **OURS)
        ax.plot(rates, theirs, **PAPERS_MARKS)
        finish(ax, "learning rate", label, "Mean over the targets")
    best = np.take(rates, variances.argmin(axis=0))
    return [
        like_one_run("the best learning rate", "0.3", best),
        like_one_run(
            "the peak's gain from r = 0.1 to 0.3", "27", heights[2] - heights[0], 1
        ).against("no gain", 0),
    ]


def figure_6(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (*by_rate, delays) = panels(4, 2)
    claims, errors = _learning_rates(by_rate), {}
    for (delay, papers), colour, marker in zip(
        read_off.ERROR_BY_DELAY.items(), COLOURS, MARKERS, strict=False
    ):
        errors[delay] = rows = over_seeds(TARGETS, effector_delay=delay * ms)
        middle = rows.groupby("target_s")["error_ms"].median()
        delays.plot(TARGETS, middle, marker=marker, markersize=4, color=colour, label=f"{delay} ms")
        delays.plot(TARGETS, papers, color=colour, linestyle=":")
    finish(delays, "target (s)", "total error (ms)", "D: by effector delay (dotted: paper)")

    def error(delay: int, printed: str, first: float, last: float) -> Claim:
        chosen, fresh = (by_seed(errors[delay], n, first, last) for n in ("error_ms", "fresh_ms"))
        text = f"{delay} ms delay: error from {first} to {last} s (ms; fresh {fresh.median():.1f})"
        return like_one_run(text, printed, chosen, 0.3)

    late = by_seed(errors[20], "error_ms", 1.6, 2)
    return figure, [
        *claims,
        error(10, "10", 0.3, 0.9).against(
            "the gain with 20 ms", by_seed(errors[20], "error_ms", 0.3, 0.9).mean()
        ),
        error(20, "5", 0.3, 1).against("untrained", 20),
        error(30, "6", 0.3, 1).against("untrained", 30),
        error(40, "15.5", 0.4, 0.9).against("untrained", 40),
        between("20 ms delay: no gain from 1.6 to 2 s (ms)", 20, 20, *median(late)).because(
            *GRADUAL
        ),
    ]
