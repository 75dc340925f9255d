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
    """A table whose cells are text, numbers, or tuples of these."""

    source: str  # the file's name, for messages
    header: list[str]
    cells: pd.DataFrame  # the needed columns, keyed by position and indexed by the file's rows
    first_rows: list[list[Any]]  # with all their columns, for error messages
    delimiter: str | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    positions: list[str] = field(default_factory=list)  # columns made by a * in `variable`
    tick: float | None = None  # seconds per clock tick, for MED-PC's events
    contents: str = ""  # what else the file holds
    options: dict[str, str] = field(default_factory=dict)  # those that select this table


def check_rows(source: str, n_rows: float) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{source} expands to {n_rows:,.0f} rows, over the size limit of {MAX_ROWS:,}."
        )


def as_column(cells: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Make an array of objects. `np.array` would turn mixed cells into text, and nest tuples."""
    return cells if isinstance(cells, np.ndarray) else np.fromiter(cells, object, len(cells))


def _compact(column: np.ndarray) -> np.ndarray:
    """Store a purely numeric column as floats, which need no parsing and less memory."""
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
    """Build a table from named columns. Those that `keeps` rejects need only their first rows."""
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
