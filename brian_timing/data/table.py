"""The plain table that every file format and DataFrame becomes, and its working copy."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import cells, file_names
from .columns import WantedColumns, check_namesakes, namesakes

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
    variables: Any = None  # all of a nested file, if that was wanted in place of a table


def check_rows(source: str, n_rows: float) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{source} expands to {n_rows:,.0f} rows, over the size limit of {MAX_ROWS:,}."
        )


def as_column(items: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Make an array of objects. `np.array` would turn mixed cells into text, and nest tuples."""
    return items if isinstance(items, np.ndarray) else np.fromiter(items, object, len(items))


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
    if value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, pd.Timedelta):
        return f"{value / pd.Timedelta(seconds=1):.9f}s"
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(np.ravel(value).tolist())
    return value if isinstance(value, int | float) else str(value)


def from_frame(frame: pd.DataFrame, wanted: WantedColumns) -> Table:
    header = [str(k + 1 if wanted.layout.no_header else name) for k, name in enumerate(frame)]
    named = set(wanted.find(header).named.values())
    columns: dict[int, Any] = {}
    for position in (k for k, name in enumerate(header) if wanted.keeps(name)):
        column = frame.iloc[:, position]
        as_cell = str if position in named else _frame_cell
        if (
            position not in named
            and isinstance(column.dtype, np.dtype)
            and column.dtype.kind in "iuf"
        ):
            columns[position] = column.to_numpy()
        elif isinstance(column.dtype, pd.CategoricalDtype) or column.dtype in (int, bool):
            columns[position] = cells.per_value(column, as_cell)  # a long log has few labels
        else:
            columns[position] = list(map(as_cell, column.tolist()))
    first_rows = frame.head(FIRST_ROWS).astype(object).to_numpy().tolist()
    return Table("the table", header, as_frame(columns, range(1, len(frame) + 1)), first_rows)


@dataclass
class Tally:
    """Counts and sample values from all the files of an analysis, for its notices."""

    left_out: Counter[str] = field(default_factory=Counter)
    events: Counter[float | str] = field(default_factory=Counter)
    other_events: Counter[float | str] = field(default_factory=Counter)  # that no code names
    values: dict[str, set[str]] = field(default_factory=dict)  # of the columns that select rows
    units: dict[str, set[str]] = field(default_factory=dict)
    answers_mean_same: bool = False  # by the heading of their column


class TrialRows:
    """The working copy of a table, which is changed step by step until each row is a trial.

    In `cells`, each column is keyed by its position and by any role, such as "target".
    """

    def __init__(self, table: Table, wanted: WantedColumns, file: str, tally: Tally) -> None:
        self.source, self.header, self.delimiter = table.source, table.header, table.delimiter
        self.task, self.shape, self.layout = wanted.task, wanted.shape, wanted.layout
        self.tally = tally
        self.columns = columns = wanted.find(table.header)
        self.cells = table.cells.copy(deep=False)
        self.headings = {part: table.header[k] for part, k in columns.parts.items()}
        self.units: dict[str, str] = {}  # by part, where the file gives one outside the heading
        asked = [wanted.parts.get(part) or heading for part, heading in self.headings.items()]
        for name in [*asked, *columns.named]:
            same = [self.cells[k] for k in namesakes(table.header, name)]
            check_namesakes(self.source, name, same)
        for part, position in columns.parts.items():
            self.cells[part] = self.cells[position]
        own = {name: k for k, name in enumerate(table.header) if name in ("file", *table.positions)}
        if "file" not in own:
            self.put("file", np.full(len(self.cells), file, object))
        self.places: dict[str, int | str] = {"file": "file", **own, **columns.named}
        template = self.layout.file_name
        for name, label in file_names.labels(template, file).items() if template else ():
            self.places[name] = f"{name} in the file's name"
            self.put(f"{name} in the file's name", np.full(len(self.cells), label, object))
        tally.left_out.update(table.left_out)

    def __len__(self) -> int:
        return len(self.cells)

    def named(self, name: str) -> pd.Series:
        return self.cells[self.places[name]]

    def others(self) -> dict[str, pd.Series]:
        """Return, by heading, the columns that were kept but have no role."""
        used = {*self.columns.parts.values(), *self.columns.durations}
        kept = (k for k in self.cells if isinstance(k, int) and k not in used)
        return {self.header[k]: self.cells[k] for k in kept}

    def put(self, key: str, values: Any) -> None:
        column = as_column(values)
        self.cells[key] = pd.Series(column, self.cells.index, column.dtype)

    def repeat(self, times: Any) -> None:
        self.cells = self.cells.iloc[np.repeat(np.arange(len(self)), times)].copy()

    def drop(self, unwanted: Any, reason: str) -> None:
        unwanted = np.asarray(unwanted, bool)
        if unwanted.any():
            self.tally.left_out[reason] += int(unwanted.sum())
            self.cells = self.cells[~unwanted].copy()

    def select(self, names: Iterable[str]) -> None:
        """Keep the rows that match the option `where` in these columns."""
        for name in names:
            values, column = self.layout.where[name], self.named(name)
            seen = self.tally.values.setdefault(name, set())  # to show if no row is left
            seen.update(map(cells.label, column.unique()[:20]))
            reason = f"rows where {name} is not {' or '.join(map(str, values))}"
            self.drop(~cells.are_among(column, values), reason)

    def refuse(self, faulty: Any, part: str, fault: str) -> None:
        """Raise an error that quotes the first cell marked in `faulty`, if there is one."""
        places = np.flatnonzero(faulty)
        if places.size:
            cell = cells.as_text(self.cells[part].iloc[places[0]])[:60]
            n_rows = self.cells.index[places].nunique()
            more = f" ({n_rows} rows in all)" if n_rows > 1 else ""
            raise InputError(
                f"{self.source}, row {self.cells.index[places[0]]}, column "
                f"{self.headings[part]!r}{more}: {cell!r} {fault}"
            )
