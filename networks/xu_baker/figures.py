"""Figures 1-7 and 8D-F, all with the paper's 100 trials in each run.

Figure 8A-C shows human data that we do not have.
"""

from typing import Any

import numpy as np
import pandas as pd
from brian2 import Network, SpikeMonitor, ms, second, seed
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, MARKERS, finish, panels
from brian_timing.theory import pacemakers as theory

from ..claims import NOT_GIVEN, UNEXPLAINED, Claim, Experiment, above, below, between, equal
from .published import as_printed, pacemakers, slow_pacemakers

TARGETS = np.arange(3, 21) / 10
# We call a target learned if this share of the last 50 responses comes before the stimulus's.
LEARNED = 0.2
TOO_SOON = UNEXPLAINED, "of the readings tried, none that keeps eqs. 1-3 learns so long"


def run(targets: Any, model: Any = pacemakers, **settings: Any) -> bt.Result:
    return bt.simulate(model, np.asarray(targets) * second, **{"seed": 1, **settings})


def useful_share(row: Any) -> float:
    """Return the learned share, or 0 if their error exceeds the 20 ms of reacting."""
    return float(row["learned_share"]) if row["total_error_s"] < 0.02 else 0.0


def longest_learned(summary: pd.DataFrame) -> float:
    return max(summary["target_s"][summary["learned_share"] >= LEARNED], default=0.0)


def _spikes(n_cells: int) -> tuple[np.ndarray, Any]:
    """Return spike times in seconds, indexed by trial, cell and spike number."""
    length = 2.2
    timer = pacemakers(
        2 * second, trials=100, n_pacemakers=n_cells, trial_length=length * second, seed=1
    )
    monitor = SpikeMonitor(timer.pacemakers)
    seed(1)
    Network(timer, monitor).run(timer.duration, namespace={})
    spikes = np.empty((100, n_cells, 20))
    for cell, train in monitor.spike_trains().items():
        for trial in range(100):
            times = np.asarray(train) - trial * length
            spikes[trial, cell] = times[times > 1e-6][:20]  # a spike at the cue is the last trial's
    return spikes, timer.cells


def searched(
    inputs: np.ndarray,
    centres: np.ndarray,
    target: float,
    blank: float,
    fires_at: float = 0.005,
    delay: float = 0.02,
) -> dict[str, float]:
    """Apply eq. 4 to the last 50 of 100 trials, with the detector firing after a bin's centre."""
    is_open = (centres > blank) & (centres + fires_at < target - 1e-9)
    inputs, times = inputs[50:100, is_open], centres[is_open] + fires_at
    threshold, errors = bt.readout.best_threshold(inputs, times, target, delay)
    fired = bt.readout.first_crossings(inputs, times, threshold, target)
    return {"total_error_s": errors.min(), "learned_share": np.mean(fired < target)}


def less_transient(target: float, **settings: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the input minus the cue's transient, as an untrained run shows it, and the times."""
    trained, untrained = (
        run([target], **(settings | rate)).arrays() for rate in ({}, {"learning_rate": 0})
    )
    return trained["input_sd"] - untrained["input_sd"].mean(axis=0), trained["time_s"]


def _weights(ax: Any, result: bt.Result, target: float) -> None:
    ax.hist(result.arrays(target)["weights"], 40, (0, 1), color=COLOURS[0])
    finish(ax, "synaptic weight", "synapses", "After 100 trials")


def figure_1(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (raster, rule, naive, weights) = panels(4, 2)
    spikes = _spikes(1)[0][:, 0]
    raster.plot(spikes, np.arange(100), "k.", markersize=2)
    raster.set_xlim(0, 1)
    finish(raster, "time from cue (s)", "trial", "One pacemaker")
    for sign in (-1, 1):
        lags = np.linspace(0, 0.1, 100)
        rule.plot(1000 * sign * lags, -sign * np.exp(-lags / theory.TAU), color=COLOURS[0])
    finish(rule, "spike time less stimulus time (ms)", "weight change / r", "STDP")
    result = run([0.5], learning_rate=0, trial_length=1 * second)
    arrays = result.arrays()
    naive.plot(arrays["time_s"], arrays["input"].mean(axis=0), color=COLOURS[0])
    finish(naive, "time from cue (s)", "input a bin", "Without learning")
    _weights(weights, result, 0.5)
    after_blank = arrays["input_sd"][:, arrays["time_s"] > 0.25]
    transient = after_blank.mean(axis=0).max()
    return figure, [
        between(
            "no learning: learned share of responses", 0, 0, result.summary()["learned_share"][0]
        ),
        below(
            "250 ms blanks the transient: its peak after that (SD; the best threshold)",
            7.2,
            transient,
        ).because(NOT_GIVEN, "the baseline's SD, which we take across trials"),
        below(
            "transient after 250 ms, in SDs across time", 7.2, transient / after_blank.std()
        ).as_our_check(),
    ]


def figure_2(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (growth, weber) = panels(2)
    spikes, cells = _spikes(50)
    numbers, variances = np.arange(1, 21), spikes.var(axis=0, ddof=1)
    growth.plot(numbers, 1e6 * variances.T, color=COLOURS[0], linewidth=0.4)
    growth.plot(numbers, 1e6 * theory.spike_variance(numbers), "k", label="eq. 1")
    finish(growth, "spike number", "variance (ms²)")
    weber.plot(
        spikes.mean(axis=0).T,
        (np.sqrt(variances) / spikes.mean(axis=0)).T,
        color=COLOURS[0],
        linewidth=0.4,
    )
    finish(weber, "time from cue (s)", "Weber fraction")
    lines = [stats.linregress(numbers, cell) for cell in variances]
    ratios = [line.slope for line in lines] / (cells.interval_cv * cells.interval_s) ** 2
    fits = [line.rvalue**2 for line in lines]
    return figure, [
        # The paper's error of 0.15 is the SD of 50 fits, not a standard error.
        equal(
            "linear growth of variance: r²", "0.91", np.mean(fits), stats.sem(fits), 0.021
        ).because(NOT_GIVEN, "how many spikes and trials a fit has; ours have 20 and 100"),
        between("slope over that of eq. 1", 1, 1, ratios.mean(), stats.sem(ratios)),
    ]


def figure_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    targets = [0.5, 1, 1.5]  # the text says 1.5 s, and the caption 1 s
    result = run(targets, learning_rate=0.1)
    figure, axes = panels(12, 4)
    for row, target in enumerate(targets):
        whole, near, weights, course = axes[4 * row : 4 * row + 4]
        arrays = result.arrays(target)
        for ax in (whole, near):
            for trial, colour in zip([0, 49, 99], COLOURS, strict=False):
                ax.plot(
                    arrays["time_s"],
                    arrays["input"][trial],
                    color=colour,
                    linewidth=0.8,
                    label=f"trial {trial + 1}",
                )
            ax.axvline(target, color="k", linestyle=":")
            finish(ax, "time from cue (s)", "input a bin", f"Target {target} s")
        near.set(xlim=(target - 0.15, target + 0.15), ylim=(2850, 3700))
        _weights(weights, result, target)
        extent = (0, arrays["time_s"][-1], 0, 100)
        image = course.imshow(
            arrays["input_sd"],
            vmin=-8,
            vmax=8,
            cmap="cividis",
            origin="lower",
            aspect="auto",
            extent=extent,
        )
        figure.colorbar(image, ax=course, label="input (SD)")
        finish(course, "time from cue (s)", "trial")
    short, central = result.summary().iloc[0], abs(result.arrays(0.5)["weights"] - 0.5) < 0.25
    return figure, [
        between(
            "0.5 s: the peak is slightly early (s; our limits)", 0.47, 0.5, short["input_peak_s"]
        ),
        # We test the weights' spread, because their mean is 0.5 even before any learning.
        above(
            "0.5 s: weights gather about 0.5: share within 0.25 of it",
            0.5,
            central.mean(),
            stats.sem(central),
        ),
        above(
            "1.5 s: a peak forms (SD; our limit)", 1, result.summary()["input_peak_sd"][2], 50**-0.5
        ),
    ]


def _peaks(result: bt.Result) -> pd.DataFrame:
    """Find each trial's peak within 100 ms of the target. The cue's transient is higher still."""
    rows = {}
    for target in result.summary()["target_s"]:
        arrays = result.arrays(target)
        near = (abs(arrays["time_s"] - target) < 0.1) & (arrays["time_s"] > arrays["blank_s"])
        inputs = arrays["input_sd"][50:, near]
        times = arrays["time_s"][near][inputs.argmax(axis=1)]
        rows[target] = {
            "time": times.mean(),
            "height": inputs.max(axis=1).mean(),
            "variance": times.var(),
        }
    return pd.DataFrame(rows).T


def figure_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = run(TARGETS, learning_rate=0.1)
    peaks, highest = (
        _peaks(result),
        result.trials.query("target_s == 1 and trial >= 50")["input_peak_s"],
    )
    figure, axes = panels(3)
    for ax, name, label in zip(
        axes,
        peaks,
        ["peak time (s)", "peak height (SD)", "variance of peak time (s²)"],
        strict=True,
    ):
        ax.plot(peaks.index, peaks[name], "o-", color=COLOURS[0])
        finish(ax, "target (s)", label, "Within 100 ms of the target")
    axes[0].plot(TARGETS, TARGETS, "k--")
    axes[2].set_yscale("log")
    inputs, times = less_transient(1, learning_rate=0.1)
    learned = times[times > 0.35][inputs[50:, times > 0.35].mean(axis=0).argmax()]
    return figure, [
        below(
            "peaks shrink: height at 2 s over that at 0.5 s",
            1,
            peaks["height"][2.0] / peaks["height"][0.5],
        ),
        equal(
            "at 1 s, time of the highest input after the blank (s)",
            "1.0",
            highest.mean(),
            highest.sem(),
        ).because(NOT_GIVEN, "where it looks for the peak; the transient's tail is higher"),
        equal(
            "at 1 s, peak of the mean input less the transient (s)", "1.0", learned
        ).as_our_check(),
    ]


def figure_5(paper_size: bool) -> tuple[Figure, list[Claim]]:
    first = run([0.5], learning_rate=0.1)
    arrays, best = first.arrays(), first.summary().iloc[0]
    figure, (course, overlay, errors, *spreads) = panels(6)
    shown = arrays["time_s"] > arrays["blank_s"]
    overlay.plot(
        arrays["time_s"][shown], arrays["input_sd"][50:, shown].T, color="0.6", linewidth=0.3
    )
    fixed = {level: run([0.5], learning_rate=0.1, threshold=level) for level in (3, 7, 12)}
    for ax, colour, (level, result) in zip(spreads, COLOURS, fixed.items(), strict=False):
        course.plot(result.trials["response_s"] - 0.02, color=colour, label=f"{level} SD")
        overlay.axhline(level, color=colour, linestyle=":")
        ax.hist(result.trials["response_s"][50:], np.arange(0.355, 0.54, 0.01), color=colour)
        finish(ax, "response time (s)", "trials", f"Threshold {level} SD")
    errors.plot(arrays["searched_sd"], 1000 * arrays["searched_error_s"], "k")
    finish(course, "trial", "detector's spike (s)")
    finish(overlay, "time from cue (s)", "input (SD)", "Trials 51-100")
    finish(errors, "threshold (SD)", "total error (ms)")
    others = pd.concat(run([0.5], learning_rate=0.1, seed=k).summary() for k in range(1, 21))
    literal = run([0.5], as_printed, learning_rate=0.1).summary().iloc[0]
    subtracted = searched(*less_transient(0.5, learning_rate=0.1), 0.5, blank=0.25)

    def over_seeds(name: str, scale: float = 1) -> tuple[float, float]:
        return scale * others[name].mean(), scale * others[name].sem()

    errors.axvline(best["threshold_sd"], color="0.6", linestyle=":")
    return figure, [
        between("best threshold (SD; 20 seeds)", 5, 7.2, *over_seeds("threshold_sd")),
        below("total error (ms; 20 seeds)", 20, *over_seeds("total_error_s", 1000)),
        below("total error on fresh trials (ms; 20 seeds)", 20, *over_seeds("fresh_error_s", 1000)),
        below("3 SD is early: bias (ms)", 0, 1000 * fixed[3].summary()["settled_bias_s"][0]),
        between("12 SD misses: learned share", 0, 0, fixed[12].summary()["learned_share"][0]),
        above(
            "learned share with the paper's 250 ms blank", LEARNED, literal["learned_share"]
        ).because(
            UNEXPLAINED, "by eq. 1 the transient is then higher than the learned peak, in any unit"
        ),
        above(
            "250 ms blank, less the transient: learned share", LEARNED, subtracted["learned_share"]
        ).as_our_check(),
    ]


def figure_6(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (height, variance, ratio, delays) = panels(4, 2)
    rates = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1])
    means = pd.DataFrame([_peaks(run(TARGETS[::2], learning_rate=rate)).mean() for rate in rates])
    merit = means["height"] / means["variance"]
    for ax, values, label in [
        (height, means["height"], "peak height (SD)"),
        (variance, means["variance"], "variance of peak time (s²)"),
        (ratio, merit, "height / variance (SD/s²)"),
    ]:
        ax.plot(rates, values, "o-", color=COLOURS[0])
        finish(ax, "learning rate", label, "Mean over targets")
    errors = {}
    for delay, colour, marker in zip([10, 20, 30, 40], COLOURS, MARKERS, strict=False):
        errors[delay] = (
            1000 * run(TARGETS[:10], effector_delay=delay * ms).summary()["total_error_s"]
        )
        delays.plot(TARGETS[:10], errors[delay], marker=marker, color=colour, label=f"{delay} ms")
    finish(delays, "target (s)", "total error (ms)", "By effector delay")
    arrays = run([0.5]).arrays()
    early = searched(arrays["input_sd"], arrays["time_s"], 0.5, 0.35, fires_at=-0.005, delay=0.01)
    return figure, [
        between("best learning rate (0.3, on a grid of 0.1)", 0.2, 0.4, rates[merit.argmax()]),
        equal("10 ms delay: no gain from learning at 0.5 s (ms)", "10", errors[10][2]).because(
            NOT_GIVEN, "when in its bin the detector fires; ours waits for the end"
        ),
        equal(
            "10 ms delay, firing as the bin starts: error (ms)", "10", 1000 * early["total_error_s"]
        ).as_our_check(),
    ]


def _behaviour(axes: list[Any], summaries: dict[str, pd.DataFrame]) -> None:
    measures = [
        ("settled_bias_s", 1e3, "bias (ms)"),
        ("variance_s2", 1e6, "variance (ms²)"),
        ("weber", 1, "Weber fraction"),
    ]
    for ax, (name, scale, label) in zip(axes, measures, strict=True):
        for (series, summary), colour, marker in zip(
            summaries.items(), COLOURS, MARKERS, strict=False
        ):
            ax.plot(
                summary["target_s"],
                scale * summary[name],
                marker=marker,
                fillstyle="none",
                color=colour,
                label=series,
            )
        finish(ax, "target (s)", label)


def figure_7(paper_size: bool) -> tuple[Figure, list[Claim]]:
    sizes = [30_000, 50_000, 70_000]
    results = [run(TARGETS, n_pacemakers=size) for size in sizes]
    steady = run(TARGETS, first_cv=0).summary()
    figure, axes = panels(7, 4)
    _behaviour(
        axes[:3],
        {f"{n:,} cells": result.summary() for n, result in zip(sizes, results, strict=True)},
    )
    reach = [longest_learned(result.summary()) for result in results]
    at_2s = pd.DataFrame([_peaks(result).loc[2.0] for result in results])
    for ax, values, label in zip(
        axes[3:6],
        [at_2s["height"], at_2s["variance"], reach],
        [
            "peak height at 2 s (SD)",
            "variance of peak time at 2 s (s²)",
            "longest learned target (s)",
        ],
        strict=True,
    ):
        ax.plot(np.divide(sizes, 1000), values, "o-", color=COLOURS[0])
        ax.set_ylim(0, 1.2 * max(values))
        finish(ax, "pacemakers (thousands)", label)
    axes[6].plot(TARGETS, steady["weber"], "o-", color=COLOURS[0])
    finish(axes[6], "target (s)", "Weber fraction", "No jitter in the first spike")
    claims = [
        between("longest learned, 30,000 cells (s)", 0.8, 0.9, reach[0]),
        between("longest learned, 50,000 cells (s)", 1.3, 1.4, reach[1]),
        between("longest learned, 70,000 cells: later still, but before 2 s", 1.4, 1.9, reach[2]),
    ]
    gain = longest_learned(steady) - reach[1]
    return figure, [
        *(claim.because(*TOO_SOON) for claim in claims),
        above("without first-spike jitter it learns longer: gain (s)", 0.05, gain).because(
            UNEXPLAINED, "the learned peak grows, but so do the transient and the peak before it"
        ),
    ]


def figure_8(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Beyond 1.4 s, use the population with doubled intervals, at its own best rate and delay."""
    late, slow = TARGETS[TARGETS > 1.4], {"model": slow_pacemakers}
    merits = {
        rate: _peaks(run(late[::2], learning_rate=rate, **slow)).mean()
        for rate in (0.1, 0.2, 0.3, 0.5)
    }
    slow["learning_rate"] = max(
        merits, key=lambda rate: merits[rate]["height"] / merits[rate]["variance"]
    )
    # The paper's "minimal realistic" delay is the shortest at which learning helps, if any does.
    for delay in (20, 30, 40, 60):
        doubled = run(late, effector_delay=delay * ms, **slow).summary()
        if longest_learned(doubled):
            break
    figure, axes = panels(3)
    name = f"doubled intervals (r = {slow['learning_rate']}, {delay} ms)"
    _behaviour(
        [axes[2], axes[0], axes[1]],
        {"paper's cells": run(TARGETS[TARGETS <= 1.4]).summary(), name: doubled},
    )
    at_2s = doubled.iloc[-1]
    claims = [
        above("doubled intervals learn 2 s: learned share", LEARNED, at_2s["learned_share"]),
        below("and respond early: bias at 2 s (ms)", 0, 1000 * at_2s["settled_bias_s"]),
    ]
    return figure, [claim.because(*TOO_SOON) for claim in claims]


EXPERIMENTS = [
    Experiment("xu-1", figure_1, 8),
    Experiment("xu-2", figure_2, 6),
    Experiment("xu-3", figure_3, 4),
    Experiment("xu-4", figure_4, 20),
    Experiment("xu-5", figure_5, 15),
    Experiment("xu-6", figure_6, 120),
    Experiment("xu-7", figure_7, 90),
    Experiment("xu-8", figure_8, 60),
]
