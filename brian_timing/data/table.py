"""The plain table that every file format, and a DataFrame, is turned into."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import WantedColumns

FIRST_ROWS = 50
MAX_ROWS = 20_000_000


@dataclass
class Table:
    """A cell is text, a number that the file stored as one, or a tuple of several."""

    source: str  # for messages
    header: list[str]
    cells: pd.DataFrame  # by position in the header and by row number; only columns that may matter
    first_rows: list[list[Any]]  # whole, to show
    delimiter: str | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    positions: list[str] = field(default_factory=list)  # the columns that a * made
    tick: float | None = None  # if it lists events on a clock of its own, as MED-PC does
    contents: str = ""  # what else the file holds
    options: dict[str, str] = field(default_factory=dict)  # that pick this table from the file


def check_rows(source: str, n_rows: float) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{source} expands to {n_rows:,.0f} rows, over the size limit of {MAX_ROWS:,}."
        )


def as_column(cells: Sequence[Any] | np.ndarray) -> np.ndarray:
    """NumPy and pandas would turn mixed cells into text, and tuples into a further axis."""
    return cells if isinstance(cells, np.ndarray) else np.fromiter(cells, object, len(cells))


def _compact(column: np.ndarray) -> np.ndarray:
    """Numbers alone take a quarter of the memory as an array, and need no reading cell by cell."""
    kind = pd.api.types.infer_dtype(column, skipna=False) if column.dtype == object else ""
    if kind in ("floating", "integer", "mixed-integer-float") and not (abs(column) > 2**53).any():
        return column.astype(float)
    return column


def as_frame(columns: dict[Any, Any], index: Any) -> pd.DataFrame:
    arrays = {key: _compact(as_column(column)) for key, column in columns.items()}
    index = pd.Index(index)
    series = {key: pd.Series(array, index, array.dtype) for key, array in arrays.items()}
    return pd.DataFrame(series, index, copy=False)


def from_columns(
    source: str, columns: dict[str, Any], keeps: Callable[[str], bool] = lambda name: True
) -> Table:
    """A column that is not kept needs only its first rows."""
    n_rows = max(map(len, columns.values()), default=0)
    check_rows(source, n_rows)
    kept = {k: column for k, (name, column) in enumerate(columns.items()) if keeps(name)}
    heads = (as_column(column[:FIRST_ROWS]).tolist() for column in columns.values())
    first_rows = list(map(list, itertools.zip_longest(*heads, fillvalue="")))
    return Table(source, list(columns), as_frame(kept, range(1, n_rows + 1)), first_rows)


def _frame_cell(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(np.ravel(value).tolist())
    return value if isinstance(value, int | float) else str(value)


def from_frame(frame: pd.DataFrame, wanted: WantedColumns) -> Table:
    header = [str(k + 1 if wanted.layout.no_header else name) for k, name in enumerate(frame)]
    named = set(wanted.find(header).named.values())
    columns: dict[int, Any] = {}
    for position in (k for k, name in enumerate(header) if wanted.keeps(name)):
        column = frame.iloc[:, position]
        if position in named:
            columns[position] = [str(value) for value in column.tolist()]
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            columns[position] = column.to_numpy()
        else:
            columns[position] = [
                "" if value is pd.NA else _frame_cell(value) for value in column.tolist()
            ]
    first_rows = frame.head(FIRST_ROWS).astype(object).to_numpy().tolist()
    return Table("the table", header, as_frame(columns, range(1, len(frame) + 1)), first_rows)
