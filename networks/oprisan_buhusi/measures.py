"""Runs of the beat frequency model, and the plots and slopes that both papers use."""

from functools import cache
from typing import Any

import numpy as np
from brian2 import second
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, MARKERS, finish

from ..claims import Claim, equal
from .published import morris_lecar

TARGETS = [5, 15, 30, 60, 90]
# The papers' slopes of width on target for Morris-Lecar cells, by memory noise, with their errors
SLOPES = {0.001: ("0.001", 0.001), 0.01: ("0.007", 0.002), 0.1: ("0.07", 0.01)}


def run(model: Any, targets: list[int] = TARGETS, **settings: Any) -> bt.Result:
    usual = {"trials": 200, "seed": 1, "n_oscillators": None}  # None takes enough to avoid aliasing
    return bt.simulate(model, targets * second, **(usual | settings))


@cache
def morris_lecar_by_noise() -> dict[str, bt.Result]:
    return {f"{noise:.1%} noise": run(morris_lecar, memory_noise=noise) for noise in SLOPES}


def slope(result: bt.Result) -> tuple[float, float]:
    line = stats.linregress(result.summary()["target_s"], result.summary()["width_s"])
    return line.slope, line.stderr


def is_scalar(name: str, result: bt.Result, measure: str = "spread_s") -> Claim:
    summary = result.summary()
    line = stats.linregress(np.log(summary["target_s"]), np.log(summary[measure]))
    return equal(f"exponent of {measure[:-2]} on T, {name}", "1.0", line.slope, line.stderr)


def draw_widths(ax: Any, results: dict[str, bt.Result], measure: str = "width_s") -> None:
    for (name, result), colour, marker in zip(results.items(), COLOURS, MARKERS, strict=False):
        style = {"marker": marker, "color": colour, "fillstyle": "none", "label": name}
        ax.plot(result.summary()["target_s"], result.summary()[measure], **style)
    ax.set_ylim(0, 1.1 * ax.dataLim.y1)
    label = "width, SD of the fit (s)" if measure == "width_s" else "SD of the envelope (s)"
    finish(ax, "target (s)", label)


def draw_outputs(ax: Any, result: bt.Result, title: str) -> None:
    for target, colour in zip(result.summary()["target_s"], COLOURS, strict=False):
        style = {"color": colour, "linewidth": 0.6 if ax.lines else 2, "label": f"{target:g} s"}
        ax.plot(result.arrays(target)["time_s"], result.arrays(target)["output"], **style)
    finish(ax, "time (s)", "output (dot product)", title)


def draw_envelopes(ax: Any, result: bt.Result, title: str) -> None:
    bt.plots.envelopes(result, ax)
    for target in result.summary()["target_s"]:
        times, envelope = result.arrays(target)["time_s"], result.arrays(target)["envelope"]
        fitted = bt.readout.fit_gaussian(times, envelope)(times)
        ax.plot(times, fitted / envelope.max(), "k--", linewidth=0.8)
    ax.set_title(f"{title} (dashed: Gaussian fit)", fontsize=10)
