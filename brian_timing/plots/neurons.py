"""Plots of an analysis of spikes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .style import COLOURS, finish, series


def of_file(table: pd.DataFrame, file: str | None) -> pd.DataFrame:
    return table[table["file"] == (file or table["file"].iloc[0])] if "file" in table else table


def say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", color="0.4", transform=ax.transAxes)


def heat_map(ax: Axes, rows: np.ndarray, end: float, label: str, **style: Any) -> None:
    """Draw `rows` as an image with a colour bar, with the first row at the top."""
    extent = 0, end, len(rows), 0
    image = ax.imshow(rows, aspect="auto", extent=extent, interpolation="nearest", **style)
    ax.locator_params("y", integer=True)
    ax.figure.colorbar(image, ax=ax, label=label, pad=0.02)


def sorted_rates(result: Any, ax: Axes, target: float, file: str | None = None) -> None:
    """Draw the mean rates in half of the trials, sorted by their peaks in the other half.

    Args:
        result: An analysis of spikes.
        ax: The axes to draw on.
        target: The target to show, in seconds.
        file: Which of several analysed files to show. The default is the first.
    """
    where = of_file(result.summary(), file).filter(["file"]).iloc[0].to_dict()
    rows = result.arrays(target, **where)["sorted_rates"]
    heat_map(ax, rows, target, "rate / its peak", vmin=0, vmax=1)
    title = f"Mean rates at {target:g} s"
    finish(ax, "time from cue (s)", "neuron, by peak in other trials", title)


def scaling_indices(result: Any, ax: Axes, file: str | None = None) -> None:
    """Plot on `ax` histograms of the scaling index and its two controls.

    `result` is an analysis of spikes. If it covers several files, `file` chooses one.
    """
    neurons = of_file(result.tables["neurons"], file)
    kinds = {"scaling": "time / target", "absolute": "plain time", "shuffled": "shuffled"}
    for (kind, label), colour in zip(kinds.items(), [*COLOURS[:2], "0.5"], strict=True):
        if (values := neurons[f"{kind}_index"].dropna()).size:
            counts, edges = np.histogram(values.clip(0, 1), 25, (0, 1))
            ax.stairs(counts, edges, color=colour, label=label, lw=1.4)
    if neurons["scaling_index"].isna().all():
        say(ax, "needs spikes at two targets")
    title = f"Scaling: {neurons['scales'].sum()} of {len(neurons)} neurons"
    finish(ax, "index (1: the targets' rates coincide)", "neurons", title)


def field_widths(result: Any, ax: Axes, file: str | None = None) -> None:
    """Plot on `ax` each time field's width against its peak, with a line for each target.

    `result` is an analysis of spikes. If it covers several files, `file` chooses one.
    """
    fields, lines = (of_file(table, file) for table in (result.tables["fields"], result.summary()))
    for labels, rows, style in series(fields, ["target_s"]):
        ax.plot(rows["field_peak_s"], rows["field_width_s"], ".", markersize=4, **style)
        line = lines.set_index("target_s").loc[labels["target_s"]]
        ends = rows["field_peak_s"].agg(["min", "max"])
        widths = line["width_at_0_s"] + line["width_slope"] * ends
        ax.plot(ends, widths, color=style["color"], lw=0.9)
    if fields["field_peak_s"].isna().all():
        say(ax, "no time fields")
    ax.set(xlim=(0, lines["target_s"].max()), ylim=(0, None))
    finish(ax, "peak (s)", "width, SD of the fit (s)", "Time fields")


def ramp_slopes(result: Any, ax: Axes, file: str | None = None) -> None:
    """Plot on `ax` the slope of each ramp against the target, beside the line 1/target.

    `result` is an analysis of spikes. If it covers several files, `file` chooses one.
    """
    ramps = of_file(result.tables["ramps"], file).query("is_ramp")
    if ramps.empty:
        say(ax, "no ramps")
    else:
        targets, sizes = ramps["target_s"], ramps["slope_hz_per_s"].abs()
        ax.loglog(targets, sizes, "_", color=COLOURS[0], alpha=0.4, markersize=12)
        ends = np.array([targets.min() / 1.2, targets.max() * 1.2])
        ax.plot(ends, (sizes * targets).median() / ends, "k--", linewidth=0.9, label="1 / target")
        ax.set_xticks(targets.unique(), [f"{target:g}" for target in targets.unique()])
        ax.set_xticks([], minor=True)
    finish(ax, "target (s)", "size of the slope (Hz/s)", "Ramps")


def decoding_errors(result: Any, ax: Axes, file: str | None = None) -> None:
    """Plot on `ax` the error of decoded time over the interval, beside its chance level.

    `result` is an analysis of spikes. If it covers several files, `file` chooses one.
    """
    for _, rows, style in series(of_file(result.tables["decoding"], file), ["target_s"]):
        times, colour = rows["time_s"], style["color"]
        ax.plot(times, rows["error_s"], **style)
        band = rows["error_low_s"], rows["error_high_s"]
        ax.fill_between(times, *band, color=colour, alpha=0.2, lw=0)
        ax.plot(times, rows["chance_error_s"], ":", color=colour)
    ax.set_ylim(0, None)
    finish(ax, "time from cue (s)", "mean error (s)", "Decoded time (dotted: chance)")


def components(result: Any, ax: Axes, component: int = 1, file: str | None = None) -> None:
    """Plot the time course of a principal component at each target, in relative time.

    Args:
        result: An analysis of spikes.
        ax: The axes to draw on.
        component: The number of the component, counting from 1.
        file: Which of several analysed files to show. The default is the first.
    """
    own = of_file(result.tables["components"], file).query("component == @component")
    for labels, rows, style in series(own, ["target_s"]):
        ax.plot(rows["time_s"] / labels["target_s"], rows["score_hz"], **style)
    title = f"Component {component}"
    if own["share"].notna().any():
        by_chance = "" if own["above_chance"].any() else ", as by chance"
        title += f": {own['share'].max():.0%}{by_chance}"
    finish(ax, "time / target", "score (Hz)", title)
