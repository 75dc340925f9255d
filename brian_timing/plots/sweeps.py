"""Plots of a parameter sweep."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .style import as_text, finish, series, with_errors

MEASURES = {
    "mean_s": "mean response (s)",
    "cv": "coefficient of variation",
    "width_s": "envelope width (s)",
    "total_error_s": "total error (s)",
}


def sweep_panel(result: Any, ax: Axes, measure: str) -> None:
    """Draw lines, or a heat map if two parameters have over three values. Average the rest."""
    summary = result.summary()
    axes = [name for name in [*result.run["varied"], "target_s"] if summary[name].nunique() > 1]
    shown = ([name for name in axes if name != "seed"] or axes or ["target_s"])[:2]
    averaged = [name for name in axes if name not in shown]
    title = as_text(f"Mean over {', '.join(averaged)}") if averaged else ""
    if averaged:
        summary = summary.groupby(shown, as_index=False)[measure].mean()

    def axis_label(name: str) -> str:
        if name == "target_s":
            return "target (s)"
        is_float = summary[name].dtype.kind == "f"
        unit = str(result.run["vary"][name][0]).partition(" ")[2] if is_float else ""
        return as_text(f"{name} ({unit})" if unit else name)

    if len(shown) == 2 and min(summary[name].nunique() for name in shown) > 3:
        table = summary.pivot(index=shown[1], columns=shown[0], values=measure)
        image = ax.imshow(table, origin="lower", aspect="auto", cmap="viridis")
        ax.figure.colorbar(image, ax=ax, label=MEASURES[measure])
        for axis, values in [(ax.xaxis, table.columns), (ax.yaxis, table.index)]:
            ticks = np.arange(0, len(values), -(-len(values) // 7))
            labels = [f"{v:.3g}" if isinstance(v, float) else as_text(v) for v in values[ticks]]
            axis.set_ticks(ticks, labels)
        finish(ax, axis_label(shown[0]), axis_label(shown[1]), title)
        return
    numeric = summary[shown[0]].dtype.kind in "if"
    for _, rows, style in series(summary.sort_values(shown[0]) if numeric else summary, shown[1:]):
        x = rows[shown[0]] if numeric else rows[shown[0]].map(as_text)
        with_errors(ax, x, rows, measure, **style)
    finish(ax, axis_label(shown[0]), MEASURES[measure], title)
