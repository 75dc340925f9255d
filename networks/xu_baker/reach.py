"""Why learning stops at 0.5 s when the paper says 1.4 s, and which changes let it learn longer."""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
from brian2 import ms
from matplotlib.figure import Figure

from brian_timing.plots import COLOURS, MARKERS, finish, panels
from brian_timing.theory import pacemakers as theory

from ..claims import Claim, Experiment, above, below, between
from .figures import LEARNED, less_transient, run, searched, useful_share

SIZES = [10_000, 30_000, 50_000, 100_000, 200_000]
JITTERS = [0.08, 0.06, 0.04, 0.03]


def _naive_cells(target: float, **settings: Any) -> SimpleNamespace:
    return SimpleNamespace(**run([target], trials=2, learning_rate=0, **settings).arrays())


def _longest(**settings: Any) -> float:
    """Find the longest target that is learned, or 0 if even 0.5 s is not.

    We start where theory puts the peak at 7 SD, and step down by 0.1 s.
    """
    cells = _naive_cells(1, **settings)
    timing = cells.first_spike_s, cells.interval_s, theory.FIRST_CV, cells.interval_cv
    top = next(k for k in range(8, 99) if theory.learned_peak(k / 10, *timing) < 7)
    for tenths in range(top, 4, -1):
        if useful_share(run([tenths / 10], **settings).summary().iloc[0]) >= LEARNED:
            return tenths / 10
    return 0


def reach_map(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (peaks, reach) = panels(2)
    ratios = []
    for jitter, colour, marker in zip(JITTERS, COLOURS, MARKERS, strict=False):
        style = {"color": colour, "marker": marker, "label": f"interval CV {jitter}"}
        result = run(np.arange(6, 21, 2) / 10, interval_cv=jitter, threshold=7)
        summary, cells = result.summary(), result.arrays(1)
        timing = cells["first_spike_s"], cells["interval_s"]
        expected = np.array(
            [theory.learned_peak(t, *timing, interval_cv=jitter) for t in summary["target_s"]]
        )
        peaks.plot(summary["target_s"], summary["input_peak_sd"], linestyle="none", **style)
        peaks.plot(summary["target_s"], expected, color=colour)
        ratios += list((summary["input_peak_sd"] / expected)[expected > 1.5])
        longest = {size: _longest(n_pacemakers=size, interval_cv=jitter) for size in SIZES}
        reach.plot(SIZES, list(longest.values()), **style)
        print(f"Longest learned at CV {jitter}: {longest}", file=sys.stderr)
        if jitter == theory.INTERVAL_CV:
            literal = longest
    reach.plot([30_000, 50_000], [0.9, 1.4], "k*", markersize=10, label="paper")
    reach.set(xscale="log", ylim=(-0.1, 4.5))
    peaks.set(yscale="log", ylim=(0.05, 40))
    finish(
        peaks, "target (s)", "learned peak (SD)", "Simulated (points) and coherence theory (lines)"
    )
    finish(reach, "pacemakers", "longest learned target (s)")
    claims = [
        between(
            "peak over coherence theory",
            0.8,
            1.2,
            np.mean(ratios),
            np.std(ratios) / len(ratios) ** 0.5,
        ),
        between(
            "gain in reach from 30,000 to 50,000 cells (s)",
            0.4,
            0.6,
            literal[50_000] - literal[30_000],
        ),
        above("reach with 200,000 cells (s)", 1.4, literal[200_000]),
    ]
    for target, size, jitter in [(1.4, 200_000, 0.04), (2, 200_000, 0.03)]:
        errors = [
            1000
            * run([target], n_pacemakers=size, interval_cv=jitter, seed=s).summary()[
                "fresh_error_s"
            ][0]
            for s in range(10)
        ]
        text = f"{size:,} cells at CV {jitter} learn {target} s: fresh error (ms; 10 seeds)"
        claims.append(below(text, 20, np.mean(errors), np.std(errors, ddof=1) / 10**0.5))
    return figure, [claim.as_our_check() for claim in claims]


def _misread(target: float, reading: str) -> dict[str, float]:
    """Simulate readings of the paper that the library lacks, since eq. 1 or 3 rules them out."""
    cells, rng = _naive_cells(target), np.random.default_rng(1)
    n_bins, numbers = round((target + 0.2) / theory.BIN), np.arange(int(target / 0.05) + 5)[:, None]
    share = theory.BIN / cells.interval_s
    weights, rows = cells.weights, []
    for trial in range(100):
        if trial == 0 or reading != "same jitter on every trial":
            jitter = rng.standard_normal((numbers.size, weights.size), np.float32) * (
                cells.interval_cv * cells.interval_s
            )
            jitter[0] = 0
            first = cells.first_spike_s * (1 + theory.FIRST_CV * rng.standard_normal(weights.size))
            drift = jitter if reading == "jitter does not accumulate" else jitter.cumsum(axis=0)
            lags = first + numbers * cells.interval_s + drift - target
            before, after = (
                np.where(lags <= 0, lags, -1).max(axis=0),
                np.where(lags > 0, lags, 1).min(axis=0),
            )
            bins = np.clip((lags + target) / theory.BIN, 0, n_bins).astype(int).ravel()
        change = 0.3 * (np.exp(before / theory.TAU) - np.exp(-after / theory.TAU))
        updated = weights + change * np.where(change > 0, 1 - weights, weights)
        used = updated if reading == "scored with the same trial's update" else weights
        binned = np.bincount(bins, np.tile(used, numbers.size), n_bins + 1)[:-1]
        rows.append((binned - used @ share) / np.sqrt(used**2 @ (share * (1 - share))))
        weights = updated
    return _scored(np.array(rows), (np.arange(n_bins) + 0.5) * theory.BIN, target)


def _scored(
    inputs: np.ndarray, centres: np.ndarray, target: float, **how: float
) -> dict[str, float]:
    near = (centres > target - 0.06) & (centres < target + 0.02)
    peak = inputs[50:, near].mean(axis=0).max()
    return searched(inputs, centres, target, 0.35, **how) | {"input_peak_sd": peak}


def readings(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Does any reading of the text learn 1.4 s with 50,000 cells?"""
    settings = {
        "the default": {},
        "250 ms blank": {"blank": 250 * ms},
        "r = 0.1": {"learning_rate": 0.1},
        "no jitter in the first spike": {"first_cv": 0},
        "CV varies across cells (SD 0.05)": {"interval_cv_sd": 0.05},
        "interval CV 0.04": {"interval_cv": 0.04},
        "doubled intervals": {"interval_scale": 2},
    }
    found = {name: run([1.4], **each).summary().iloc[0] for name, each in settings.items()}
    arrays = run([1.4]).arrays()
    found["firing as the bin starts"] = _scored(
        arrays["input_sd"], arrays["time_s"], 1.4, fires_at=-0.005
    )
    found["less the transient"] = _scored(*less_transient(1.4), 1.4)
    for reading in (
        "jitter does not accumulate",
        "same jitter on every trial",
        "scored with the same trial's update",
    ):
        found[reading] = _misread(1.4, reading)
    found = {name: {**each, "learned_share": useful_share(each)} for name, each in found.items()}
    figure, axes = panels(2)
    figure.set_size_inches(11, 4)
    for ax, name, label in zip(
        axes,
        ["input_peak_sd", "learned_share"],
        ["learned peak (SD)", "learned share of responses"],
        strict=True,
    ):
        ax.barh(list(found), [each[name] for each in found.values()], color=COLOURS[0])
        ax.invert_yaxis()
        finish(ax, label, "", "At 1.4 s, 50,000 cells")
    axes[1].set_yticklabels([])
    return figure, [
        above(
            f"1.4 s, {name} (peak {each['input_peak_sd']:.1f} SD): learned share",
            LEARNED,
            each["learned_share"],
        ).as_our_check()
        for name, each in found.items()
    ]


EXPERIMENTS = [Experiment("xu-reach", reach_map, 400), Experiment("xu-readings", readings, 70)]
