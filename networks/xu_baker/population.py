"""Figures 1-3: the cells, and their summed input before and after learning."""

from typing import Any

import numpy as np
from brian2 import Network, SpikeMonitor, second, seed
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, finish, panels
from brian_timing.theory import pacemakers as theory

from ..claims import NOT_GIVEN, Claim, below, between, like_one_run
from . import read_off
from .measures import SEEDS, WHOLE_TRIAL, run
from .published import as_printed, pacemakers

PRINTED = "the printed population"
GROUPS = 20  # We repeat the paper's sample of 50 cells this many times.


def _spikes(n_cells: int, model: Any = pacemakers) -> tuple[np.ndarray, Any]:
    """Return the times of the first 20 spikes in seconds, by trial, cell and spike number."""
    length = 4
    size = {"trials": 100, "n_pacemakers": n_cells, "trial_length": length * second}
    timer = model(2 * second, seed=1, **size)
    monitor = SpikeMonitor(timer.pacemakers)
    seed(1)
    Network(timer, monitor).run(timer.duration, namespace={})
    spikes = np.empty((100, n_cells, 20))
    cues = length * np.arange(100)
    for cell, train in monitor.spike_trains().items():
        firsts = np.searchsorted(train / second, cues + 1e-6)  # one at the cue is the last trial's
        spikes[:, cell] = np.asarray(train)[firsts[:, None] + np.arange(20)] - cues[:, None]
    return spikes, timer.cells


def _weights(ax: Any, result: bt.Result, target: float) -> None:
    ax.hist(result.arrays(target)["weights"], 100, (0, 1), color=COLOURS[0])
    finish(ax, "synaptic weight", "cells", "After 100 trials")


def figure_1(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (raster, histogram, rule, naive, weights) = panels(5)
    spikes, cells = _spikes(50)
    one = spikes[:, np.argmin(abs(cells.interval_s - 0.107))]  # the paper's cell fires this slowly
    raster.plot(one, np.arange(100), "k.", markersize=2)
    histogram.hist(one.ravel(), np.arange(201) / 100, color="k")
    raster.set_xlim(0, 2)
    finish(raster, "time from cue (s)", "trial", "B: one pacemaker")
    finish(histogram, "time from cue (s)", "spikes in a bin")
    for sign in (-1, 1):
        lags = np.linspace(0, 0.05, 100)
        rule.plot(1000 * sign * lags, -sign * np.exp(-lags / theory.TAU), color=COLOURS[0])
    finish(rule, "spike time less stimulus time (ms)", "weight change / r", "C: STDP")
    result = run([0.5], learning_rate=0, **WHOLE_TRIAL)
    naive.plot(result.arrays()["time_s"], result.arrays()["input"].T, "k", linewidth=0.3)
    finish(naive, "time from cue (s)", "input in a bin", "D: 100 trials without learning")
    _weights(weights, result, 0.5)

    def transient(model: Any) -> float:
        arrays = run([0.5], model, learning_rate=0).arrays()
        return arrays["input_sd"][:, arrays["time_s"] > 0.25].mean(axis=0).max()

    text = "the transient is over by 250 ms: its peak after that (SD; the lowest threshold shown)"
    return figure, [below(text, 3, transient(pacemakers)).against(PRINTED, transient(as_printed))]


def _r_squared(spikes: np.ndarray) -> np.ndarray:
    """Fit a line to each cell's variance against spike number. A row is a group of 50 cells."""
    variances = spikes.var(axis=0, ddof=1)
    return stats.pearsonr(variances, np.arange(20.0), axis=1).statistic.reshape(GROUPS, 50) ** 2


def figure_2(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (growth, weber) = panels(2)
    spikes, cells = _spikes(50 * GROUPS)
    numbers, means, sds = np.arange(1, 21), spikes.mean(axis=0), spikes.std(axis=0, ddof=1)
    growth.plot(numbers, 1e3 * sds[:50].T, "k", linewidth=0.4)
    finish(growth, "spike number", "SD across trials (ms)", 'A: 50 cells (the paper\'s "variance")')
    weber.plot(means[:50], (sds / means)[:50], "k.", markersize=3)
    weber.set(xlim=(0, 2), ylim=(0, 0.5))
    finish(weber, "time from cue (s)", "Weber fraction", "B")
    fits, alike = _r_squared(spikes), _r_squared(_spikes(50 * GROUPS, as_printed)[0])
    last = np.median(1e3 * sds[:, -1].reshape(GROUPS, 50), axis=1)
    first_cvs = (sds / means)[:, 0].reshape(GROUPS, 50).std(axis=1)
    growths = np.polyfit(numbers, sds.T**2, 1)[0] / (cells.interval_cv * cells.interval_s) ** 2
    growths = growths[cells.interval_cv > 0.04]  # The first spike's jitter hides a slower growth.
    # We inferred the spread of the CVs from these two, so they are not counted as claims.
    inferred = [
        like_one_run(f"{name} of r² in 50 cells (as printed: {of(alike):.3f})", value, of(fits, 1))
        for name, value, of in [("mean", "0.91", np.mean), ("SD", "0.15", np.std)]
    ]
    return figure, [
        like_one_run("the median cell's SD at its 20th spike (ms)", "22", last, 1).because(
            NOT_GIVEN, "the distribution of the cells' CVs, which we infer from r² alone"
        ),
        like_one_run(
            "the SD of the first spike's CV across cells", "0.10", first_cvs, 0.02
        ).because(NOT_GIVEN, "its text has one CV for every first spike, and we keep that"),
        *(check.as_our_check() for check in inferred),
        between(
            "slope over that of eq. 1", 1, 1, growths.mean(), stats.sem(growths)
        ).as_our_check(),
    ]


def _transient(arrays: dict[str, np.ndarray]) -> list[float]:
    first = arrays["input"][0]
    return [first[:7].max(), first[6:11].min(), first[10:16].max(), first[15:21].min()]


def _draw_learning(axes: list[Any], result: bt.Result, target: float) -> None:
    whole, near, weights, course = axes
    arrays = result.arrays(target)
    for ax in (whole, near):
        for trial, colour in zip([1, 50, 100], ["k", *COLOURS], strict=False):
            style = {"color": colour, "linewidth": 0.8, "label": f"trial {trial}"}
            ax.plot(arrays["time_s"], arrays["input"][trial - 1], **style)
        ax.axvline(target, color="k", linestyle=":")
        finish(ax, "time from cue (s)", "input in a bin", f"Target {target} s")
    near.set(xlim=(target - 0.1, target + 0.1), ylim=(3100, 4000))
    near.locator_params(axis="x", nbins=4)
    _weights(weights, result, target)
    style = {"cmap": "cividis", "origin": "lower", "aspect": "auto", "extent": (0, 2.2, 0, 100)}
    image = course.imshow(arrays["input_sd"], vmin=-8, vmax=8, **style)
    course.figure.colorbar(image, ax=course, label="input (SD)")
    finish(course, "time from cue (s)", "trial")


def _swing(result: bt.Result, target: float) -> float:
    """The last trial's fall from its peak before the target to its trough after it."""
    end = round(target / theory.BIN)
    last = result.arrays(target)["input"][-1]
    return last[end - 4 : end].max() - last[end : end + 4].min()


def figure_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    targets = [0.5, 1.5]  # The caption says 1 s, but the text and the axes say 1.5 s.
    results = [run(targets, learning_rate=0.1, seed=each, **WHOLE_TRIAL) for each in SEEDS]
    untrained = run(targets, learning_rate=0)
    figure, axes = panels(8, 4)
    claims = []
    # The paper's histograms have 100 bins.
    for row, (target, swing, mode) in enumerate([(0.5, "730", "1400"), (1.5, "380", "1850")]):
        _draw_learning(axes[4 * row : 4 * row + 4], results[0], target)
        swings = [_swing(result, target) for result in results]
        modes = [np.sum(abs(r.arrays(target)["weights"] - 0.5) < 0.02) / 4 for r in results]
        claims += [
            like_one_run(
                f"{target} s: the learned peak less its trough", swing, swings, 10
            ).against("untrained", _swing(untrained, target)),
            like_one_run(f"{target} s: cells in a bin of weights at 0.5", mode, modes, 30)
            .against("untrained", 500)
            .because(
                NOT_GIVEN,
                "the distribution of the cells' CVs, on which the weights' spread depends",
            ),
        ]
    # We inferred the spread of the intervals from the transient, so it is not counted as a claim.
    transients = np.transpose([_transient(result.arrays(1.5)) for result in results])
    printed = _transient(run([1.5], as_printed, trials=2).arrays())
    for (name, value), ours, other in zip(
        read_off.TRANSIENT.items(), transients, printed, strict=True
    ):
        text = f"the transient's {name} (as printed: {other:.0f})"
        claims.append(like_one_run(text, str(value), ours, read_off.PIXEL).as_our_check())
    return figure, claims
