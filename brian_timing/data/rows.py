"""The working copy of a table, which is changed step by step until each row is a trial."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import cells
from .columns import FoundColumns
from .table import Table, as_column


class TrialRows:
    """In `cells`, each column is keyed by its position and by any role, such as "target"."""

    def __init__(
        self, table: Table, columns: FoundColumns, file: str, left_out: Counter[str]
    ) -> None:
        self.source, self.header, self.delimiter = table.source, table.header, table.delimiter
        self.columns, self.left_out = columns, left_out
        self.cells = table.cells.copy(deep=False)
        self.headings = {part: table.header[k] for part, k in columns.parts.items()}
        self.units: dict[str, str] = {}  # by part, where the file gives one outside the heading
        for part, position in columns.parts.items():
            self.cells[part] = self.cells[position]
        own = {name: k for k, name in enumerate(table.header) if name in ("file", *table.positions)}
        if "file" not in own:
            self.put("file", np.full(len(self.cells), file, object))
        self.places: dict[str, int | str] = {"file": "file", **own, **columns.named}
        left_out.update(table.left_out)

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
            self.left_out[reason] += int(unwanted.sum())
            self.cells = self.cells[~unwanted].copy()

    def select(self, where: Mapping[str, Sequence[Any]], seen: dict[str, set[str]]) -> None:
        """Keep the rows that match. `seen` collects values to show if no row is left."""
        for name, values in where.items():
            meanings, column = {cells.meaning(value) for value in values}, self.named(name)
            seen.setdefault(name, set()).update(map(cells.label, column.unique()[:20]))
            others = ~pd.Series(cells.per_value(column, cells.meaning), dtype=object).isin(meanings)
            self.drop(others, f"rows where {name} is not {' or '.join(map(str, values))}")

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
