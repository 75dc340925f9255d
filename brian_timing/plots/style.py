"""Colours that colour-blind readers can tell apart, and shared drawing steps."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..readout.groups import groups, interval_columns

# Okabe and Ito's palette, without the yellow that vanishes on white.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "os^Dv<>"
MAX_LEGEND = 10


class NotebookFigure(Figure):
    """A figure that a notebook shows as a picture, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def colours(n: int) -> list[Any]:
    return COLOURS[:n] if n <= len(COLOURS) else list(colormaps["viridis"](np.linspace(0, 0.9, n)))


def panels(n: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with `n` axes, of the size that these plots are made for."""
    columns = min(n, columns)
    rows = -(-n // columns)
    figure = NotebookFigure(
        figsize=(4.4 * columns + 1.2 * (n == 1), 3.6 * rows), layout="constrained"
    )
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(n)]


def as_text(text: Any) -> str:
    """Users' names are not to be read as mathtext, nor hidden for a leading underscore."""
    return str(text).replace("$", r"\$").replace("_", "\u200b_", str(text).startswith("_"))


def describe(labels: dict[str, Any]) -> str:
    parts = [
        f"{value:.4g} s" if name == "target_s" else f"{name} = {value}"
        for name, value in labels.items()
    ]
    return as_text(", ".join(parts))


def series(
    table: pd.DataFrame, by: Sequence[str]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame, dict[str, Any]]]:
    """Each group's labels and rows, and the keywords that draw it."""
    found = list(groups(table, by))
    for (labels, rows), colour in zip(found, colours(len(found)), strict=True):
        yield labels, rows, {"color": colour, "label": describe(labels) or None}


def with_errors(ax: Axes, x: Any, table: pd.DataFrame, name: str, **style: Any) -> None:
    """Points, with the table's interval for `name` if it has one."""
    low, high = interval_columns(name)
    errors = None
    if low in table:
        errors = np.maximum([table[name] - table[low], table[high] - table[name]], 0)
    ax.errorbar(x, table[name], errors, **{"marker": "o", "markersize": 4, "capsize": 2, **style})


def finish(ax: Axes, x: str, y: str, title: str = "", legend: bool = True) -> None:
    """Label the axes, and add a legend unless it would be too long."""
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and 0 < len(ax.get_legend_handles_labels()[1]) <= MAX_LEGEND:
        ax.legend(frameon=False, fontsize=8)
