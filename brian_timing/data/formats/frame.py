"""A DataFrame that the caller hands over."""

from typing import Any

import numpy as np
import pandas as pd

from ..columns import WantedColumns
from ..table import FIRST_ROWS, Table, as_frame


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(np.ravel(value).tolist())
    return value if isinstance(value, int | float) else str(value)


def read(frame: pd.DataFrame, wanted: WantedColumns) -> Table:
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
                "" if value is pd.NA else _cell(value) for value in column.tolist()
            ]
    first_rows = frame.head(FIRST_ROWS).astype(object).to_numpy().tolist()
    return Table("the table", header, as_frame(columns, range(1, len(frame) + 1)), first_rows)
