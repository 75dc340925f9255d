"""The raster of a session's actions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from .style import COLOURS, as_text, finish

MOST_TRIALS = 200


def action_raster(result: Any, ax: Axes, animal: int | None = None) -> None:
    """Plot one animal's actions and rewards in each trial of a session.

    Args:
        result: The result of `session`.
        ax: The axes to draw on.
        animal: The animal's number. The default is the first.
    """
    log = result.tables["events"]
    animal = log["animal"].iloc[0] if animal is None else animal
    log = log[log["animal"] == animal]
    for name in result.run.get("varied", []):  # of a sweep, we show the first point
        log = log[log[name] == log[name].iloc[0]] if len(log) else log
    if log.empty:
        raise InputError(f"The session has no animal {animal!r}.")
    starts, ends = (log[log["event"] == name].set_index("trial") for name in ("start", "end"))
    shown = starts.index[:: -(-len(starts) // MOST_TRIALS)]
    log = log[log["trial"].isin(shown) & (log["time_s"] <= log["trial"].map(ends["time_s"]))]
    times = log["time_s"] - log["trial"].map(starts["time_s"])
    is_perturbed = starts.get("perturbed", starts["time_s"] < 0)[shown]
    lengths = (ends["time_s"] - starts["time_s"])[shown]
    for chosen, colour, name in [
        (~is_perturbed, "0.93", None),
        (is_perturbed, "#FBE5B3", "perturbed"),
    ]:
        if chosen.any():
            step = np.diff(shown).max(initial=1)
            ax.barh(shown[chosen], lengths[chosen], step, color=colour, linewidth=0, label=name)
    size = float(np.clip(170 / len(shown), 1.5, 8))
    for action, colour in zip(
        result.run["session"]["actions"], COLOURS[:2] + COLOURS[3:], strict=False
    ):
        own = log["event"] == action
        style: Any = {"markersize": size, "mew": 0.8, "color": colour, "rasterized": True}
        ax.plot(times[own], log["trial"][own], "|", label=as_text(action), **style)
    for event, marker, colour in [
        ("reward", ".", COLOURS[2]),
        ("beat", "|", "k"),
        ("go", "|", "0.5"),
    ]:
        if (own := log["event"] == event).any():
            ax.plot(
                times[own],
                log["trial"][own],
                marker,
                color=colour,
                ms=min(size, 4),
                label=event,
                zorder=1.5,
            )
    ax.set_ylim(starts.index[-1] + 0.5, -0.5)
    ax.set_xlim(left=0)
    ax.locator_params("y", integer=True)
    finish(ax, "time in trial (s)", f"trial of animal {animal}", legend=False)
    above: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 5, "frameon": False}
    ax.legend(fontsize=8, markerscale=8 / size, handlelength=1, columnspacing=1, **above)
