"""The scorecard's figure, with one row per phenomenon and one column per model."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from .style import NotebookFigure, as_text

# A verdict's background, and a sign for readers who cannot tell the colours apart
LOOKS = {
    "shows it": ("#A9D3EE", "✓ "),
    "does not": ("#F6C9A5", "✗ "),
    "undecided": ("#F2F0DC", "? "),
    "cannot be asked": ("#FFFFFF", ""),
    "failed": ("#D9D9D9", ""),
}
CELL_WIDTH, CELL_HEIGHT, LABEL_WIDTH = 1.4, 0.56, 2.6  # inches
HEADING, FOOT = 1.3, 1.0  # in rows


def number(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    is_coarse = abs(value) >= 10 or value % 1 == 0
    return f"{value + 0:.2g}" if is_coarse else f"{round(value, 2) + 0:.2f}"


def range_text(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"over {low:g}" if math.isinf(high) else f"under {high:g}"
    return f"{low:g} to {high:g}"


def _scale(row: Any) -> tuple[float, float]:
    """Choose a row's axis limits. They cover the empirical range, and the values near it."""
    shown = row[["empirical_low", "empirical_high", "value"]].to_numpy(float)
    least, most = shown[0, :2]
    near = np.clip(shown, least - 3 * (most - least), most + 3 * (most - least))
    low, high = np.sort(near[np.isfinite(near)])[[0, -1]]
    margin = 0.15 * (high - low or 1)
    return low - margin, high + margin


def _cell(ax: Axes, x: int, y: int, cell: Any, scale: tuple[float, float]) -> None:
    colour, sign = LOOKS[cell.verdict]
    hatch = "////" if isinstance(cell.our_rule, str) and cell.our_rule else None
    ax.add_patch(Rectangle((x, y), 1, 1, facecolor=colour, edgecolor="white", hatch=hatch, lw=0))
    ax.add_patch(Rectangle((x, y), 1, 1, fill=False, edgecolor="0.8", linewidth=0.5))
    if math.isnan(cell.value):
        grey = "black" if sign else "0.45"
        ax.text(x + 0.5, y + 0.5, sign + cell.verdict, ha="center", va="center", size=7.5, c=grey)
        return
    inside = cell.empirical_low <= cell.low and cell.high <= cell.empirical_high
    mark = "*" if hatch else "†" * (inside and cell.verdict != "shows it")
    text = f"{sign}{number(cell.value)}{mark} [{number(cell.low)}, {number(cell.high)}]"
    ax.text(x + 0.5, y + 0.33, text, ha="center", va="center", size=7.5)
    numbers = [cell.empirical_low, cell.empirical_high, cell.low, cell.high, cell.value]
    least, most, low, high, value = x + np.interp(numbers, scale, (0.06, 0.94))
    ax.plot([least, most], [y + 0.73] * 2, color="0.62", linewidth=7, solid_capstyle="butt")
    ax.plot([low, high], [y + 0.73] * 2, color="black", linewidth=1.2)
    ax.plot(value, y + 0.73, "o", color="black", markersize=3)


def scorecard(result: Any) -> Figure:
    table, columns = result.tables["scorecard"], result.run["columns"]
    models, rows = table["model"].unique(), table.groupby("phenomenon", sort=False)
    width = max(LABEL_WIDTH + CELL_WIDTH * len(models), 7.6)
    figure = NotebookFigure(figsize=(width, CELL_HEIGHT * (len(rows) + HEADING + FOOT)))
    ax = figure.add_axes((0, 0, 1, 1))
    left = -LABEL_WIDTH / CELL_WIDTH
    ax.set(xlim=(left, left + width / CELL_WIDTH + 0.05), ylim=(len(rows) + FOOT, -HEADING))
    ax.axis("off")
    for x, model in enumerate(models):
        name = textwrap.fill(str(model)[-45:], 15)
        ax.text(x + 0.5, -0.4, as_text(name), ha="center", va="bottom", size=8.5, weight="bold")
        if model in columns:
            shortest, longest = columns[model]["span_s"]
            size = f"{shortest:g}-{longest:g} s, n = {columns[model]['animals']}"
            ax.text(x + 0.5, -0.1, size, ha="center", va="bottom", size=7, color="0.3")
    for y, (name, row) in enumerate(rows):
        first = row.iloc[0]
        finding = f"{first.measure}: {range_text(first.empirical_low, first.empirical_high)}"
        ax.text(-0.06, y + 0.35, name, ha="right", va="center", size=9, weight="bold")
        ax.text(-0.06, y + 0.72, finding, ha="right", va="center", size=7, color="0.3")
        for x, cell in enumerate(row.itertuples()):
            _cell(ax, x, y, cell, _scale(row))
    key = [Patch(color=colour, label=sign + name) for name, (colour, sign) in LOOKS.items() if sign]
    hatched = Patch(facecolor=LOOKS["shows it"][0], edgecolor="white", hatch="////")
    hatched.set_label("* by a rule of ours")
    key += [hatched, Patch(color="0.62", label="empirical range")]
    key.append(Patch(color="none", label="† see its note"))
    figure.legend(handles=key, loc="lower center", ncols=len(key), frameon=False, fontsize=8)
    return figure
