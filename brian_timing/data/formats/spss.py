"""SPSS's .sav and .zsav files, through pyreadstat."""

import io
from typing import Any

from ...checks import optional_library
from .. import cells
from ..columns import WantedColumns
from ..table import FIRST_ROWS, MAX_ROWS, Table, as_column, check_rows, from_columns


def _asked_for(name: str, wanted: WantedColumns) -> set[float | str]:
    """Return the values that the user's options may refer to in this column."""
    layout, plain = wanted.layout, cells.plain_name(name)
    values = [v for k, each in layout.where.items() if cells.plain_name(k) == plain for v in each]
    values += [*layout.start_code, *layout.end_code, *layout.response_code]
    if wanted.task == "bisection":
        values += [layout.long, *layout.missing]
    return set(map(cells.meaning, values))


def _labels(labels: dict[Any, str], name: str, wanted: WantedColumns) -> dict[Any, str]:
    """Return a column's value labels if an option uses them. Otherwise its codes are kept."""
    words = {cells.meaning(label): cells.meaning(code) for code, label in labels.items()}
    asked = {word for word in _asked_for(name, wanted) if isinstance(word, str)}
    long_is_not_one = wanted.layout.long == 1 and words.get("long", 1) != 1
    return labels if long_is_not_one or asked & words.keys() else {}


def read(source: str, content: bytes, wanted: WantedColumns) -> Table:
    pyreadstat = optional_library("pyreadstat", "files", f"{source} is an SPSS file, which")

    def load(**options: Any) -> Any:
        return pyreadstat.read_sav(io.BytesIO(content), output_format="dict", **options)

    about = load(metadataonly=True)[1]
    check_rows(source, about.number_rows or 0)
    columns = load(row_limit=FIRST_ROWS)[0]
    if kept := list(filter(wanted.keeps, columns)):
        columns |= load(usecols=kept, row_limit=MAX_ROWS + 1)[0]
    for name, values in columns.items():
        labels = _labels(about.variable_value_labels.get(name, {}), name, wanted)
        plain = ("" if v is None else v if isinstance(v, float) else str(v) for v in values)
        columns[name] = as_column([labels.get(value, value) for value in plain])
    return from_columns(source, columns, wanted.keeps)
