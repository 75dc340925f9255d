"""Figures 7 and 8D-F: how long an interval is learned. Figure 8A-C shows data that we lack."""

from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms
from matplotlib.figure import Figure

from brian_timing.plots import COLOURS, MARKERS, finish, panels

from ..claims import NOT_GIVEN, Claim, above, below, like_one_run
from . import read_off
from .learning import OURS
from .measures import (
    GRADUAL,
    LEARNED_MS,
    PAPERS_MARKS,
    by_seed,
    longest_learned,
    longest_loosely,
    median,
    over_seeds,
)
from .published import slow_pacemakers
from .read_off import SIZES, TARGETS

BEHAVIOUR = {"bias_ms": "bias (ms)", "variance_ms2": "variance (ms²)", "weber": "Weber fraction"}


def _draw_behaviour(axes: list[Any], runs: dict[str, pd.DataFrame]) -> None:
    for ax, (name, label) in zip(axes, BEHAVIOUR.items(), strict=True):
        for (series, rows), colour, marker in zip(runs.items(), COLOURS, MARKERS, strict=False):
            middle = rows.groupby("target_s")[name].median()
            ax.plot(middle, marker=marker, fillstyle="none", color=colour, label=series)
        finish(ax, "target (s)", label, "The median of six runs")


def _draw_sizes(axes: list[Any], runs: dict[int, pd.DataFrame]) -> None:
    height, variance, reach = axes
    thousands = np.divide(SIZES, 1000)

    def middle(measure: Any) -> list[float]:
        return [measure(rows).median() for rows in runs.values()]

    height.plot(thousands, middle(lambda rows: by_seed(rows, "height", 2)), **OURS)
    variances = middle(lambda rows: by_seed(rows, "peak_variance_ms2", 2) / 1e6)
    variance.plot(thousands, variances, **OURS)
    criteria = {
        f"error up to {LEARNED_MS} ms": longest_learned,
        "the same on fresh trials": lambda rows: longest_learned(rows, "fresh_ms"),
        "a fifth of the responses": longest_loosely,
    }
    for (name, criterion), colour, marker in zip(criteria.items(), COLOURS, MARKERS, strict=False):
        reach.plot(thousands, middle(criterion), marker=marker, color=colour, label=name)
    papers = read_off.HEIGHT_AT_2_S, read_off.VARIANCE_AT_2_S, read_off.LONGEST_LEARNED
    labels = "D: peak input at 2 s", "E: variance of its time (s²)", "F: longest learned target (s)"
    for ax, values, label in zip(axes, papers, labels, strict=True):
        ax.plot(thousands, values, **PAPERS_MARKS)
        finish(ax, "pacemakers (thousands)", label)


def _learns(target: float, size: int) -> Claim:
    rows = over_seeds([target], range(1, 41), n_pacemakers=size)
    printed = over_seeds([target], n_pacemakers=size, reading="printed")
    share, fresh = (rows["error_ms"] <= LEARNED_MS + 1e-6).sum(), rows["fresh_ms"].median()
    text = f"{size:,} cells learn {target} s, in {share} runs of 40: error (ms; fresh {fresh:.1f})"
    claim = below(text, LEARNED_MS, *median(rows["error_ms"]))
    return claim.against("the printed population", printed["error_ms"].median())


def figure_7(paper_size: bool) -> tuple[Figure, list[Claim]]:
    runs = {size: over_seeds(TARGETS, n_pacemakers=size) for size in SIZES}
    steady, usual = over_seeds(TARGETS, first_cv=0), runs[50_000]
    figure, axes = panels(7, 4)
    _draw_behaviour(axes[:3], {f"{n:,} cells": runs[n] for n in (30_000, 50_000, 70_000)})
    _draw_sizes(axes[3:6], runs)
    axes[6].plot(steady.groupby("target_s")["weber"].median(), **OURS | {"label": ""})
    finish(axes[6], "target (s)", "Weber fraction", "G: no jitter in the first spike")

    claims = [_learns(0.9, 30_000), _learns(1.4, 50_000)]
    for size, papers in zip(SIZES, read_off.LONGEST_LEARNED, strict=True):
        if size in (20_000, 30_000, 50_000, 70_000, 90_000):
            fresh, loosely = longest_learned(runs[size], "fresh_ms"), longest_loosely(runs[size])
            others = f"fresh {fresh.median():.2f}, loosely {loosely.median():.2f}"
            text = f"longest learned target, {size:,} cells (s; {others})"
            reach = like_one_run(text, str(papers), longest_learned(runs[size]))
            claims.append(reach.because(*GRADUAL))
    variances = [by_seed(runs[size], "peak_variance_ms2", 2) / 1e6 for size in (20_000, 50_000)]
    gain = longest_learned(steady) - longest_learned(usual)
    return figure, [
        *claims,
        like_one_run("bias up to 1 s (ms)", "-2.7", by_seed(usual, "bias_ms", 0.3, 1), 0.3).against(
            "untrained", 20
        ),
        like_one_run("Weber fraction at 0.3 s", "0.0155", by_seed(usual, "weber", 0.3)).because(
            NOT_GIVEN, "which of equally good thresholds it takes; ours puts all responses in a bin"
        ),
        like_one_run(
            "at 2 s, variance of the peak's time, 20,000 cells (s²)", "0.38", variances[0]
        ).because(NOT_GIVEN, "how long a trial lasts, and so where a chance peak can lie"),
        like_one_run("the same with 50,000", "0.01", variances[1]).against(
            "no gain from more cells", variances[0].mean()
        ),
        above(
            "without jitter in the first spike it learns longer: gain (s)", 0, *median(gain)
        ).against("no gain", 0),
        like_one_run(
            "and then its Weber fraction at 2 s", "0.002", by_seed(steady, "weber", 2)
        ).against("untrained", 0),
    ]


def figure_8(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Beyond 1.4 s the paper doubles the intervals. It does not give their rate or their delay."""
    late, slow = TARGETS[TARGETS > 1.4], {"model": slow_pacemakers}
    # We follow its method: the rate whose peak varies least, and the shortest delay that helps.
    variances = {
        rate: over_seeds(late, [1, 2], learning_rate=rate, **slow)["peak_variance_ms2"].mean()
        for rate in read_off.RATES
    }
    slow["learning_rate"] = rate = min(variances, key=variances.get)
    by_delay = {d: over_seeds(late, effector_delay=d * ms, **slow) for d in (10, 20, 30, 40)}
    delay = next(d for d, rows in by_delay.items() if rows["learned_share"].median() > 0.5)
    doubled = by_delay[delay]
    usual = over_seeds(TARGETS[TARGETS <= 1.4])
    figure, axes = panels(3)
    name = f"doubled intervals (r = {rate}, {delay} ms)"
    axes[0].plot(TARGETS, read_off.BIAS_MS, **PAPERS_MARKS)
    axes[1].plot(TARGETS, read_off.VARIANCE_MS2, **PAPERS_MARKS)
    axes[2].plot(TARGETS, np.sqrt(read_off.VARIANCE_MS2) / 1000 / TARGETS, **PAPERS_MARKS)
    _draw_behaviour(axes, {"the usual cells": usual, name: doubled})

    def claims(delay: int) -> list[Claim]:
        bias, variance = (by_seed(by_delay[delay], n, 1.5, 2) for n in ("bias_ms", "variance_ms2"))
        text = f"doubled intervals, r = {rate}, {delay} ms delay"
        return [
            like_one_run(f"{text}: bias (ms)", "-8", bias).against("untrained", delay),
            like_one_run(f"{text}: variance (ms²)", "100", variance).against("untrained", 0),
        ]

    why = NOT_GIVEN, "the slow cells' effector delay and learning rate"
    others = [check.as_our_check() for d in by_delay if d > delay for check in claims(d)]
    return figure, [*(claim.because(*why) for claim in claims(delay)), *others]
