"""CSV, TSV and their like, from spreadsheets, PsychoPy, jsPsych, OpenSesame and E-Prime."""

import csv
import itertools
import json
from collections.abc import Iterator

from ...errors import InputError
from ..columns import Wanted
from ..table import Table, as_column
from . import grid
from .text import lines

DELIMITERS = ",;\t| "
LONGEST_CELL = 10_000_000  # jsPsych keeps whole pages, and recordings, in cells


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _start(text: str, delimiter: str, wanted: Wanted) -> grid.Start:
    try:
        head = list(itertools.islice(_rows(text[:1_000_000], delimiter), grid.HEADER_WITHIN))
    except csv.Error:
        return grid.Start((-1, 0), 0, [])  # the wrong delimiter
    where = grid.start(head, wanted)
    under = [row for row in head[where.row + 1 : -1] if row]
    # R's write.table leaves its column of row names without a heading.
    if delimiter in "\t " and under and where.header and not wanted.layout.no_header:
        one_more = all(len(row) == len(where.header) + 1 and row[-1] for row in under)
        if one_more and len({row[0] for row in under if row[0].isdigit()}) == len(under) > 1:
            return grid.Start(where.score, where.row, ["", *where.header])
    return where


def _field(cell: str, name: str) -> object:
    try:
        value = json.loads(cell).get(name, "")
    except (ValueError, AttributeError, RecursionError):
        return ""
    return value if isinstance(value, str | int | float) else json.dumps(value)


def _open_objects(table: Table, wanted: Wanted) -> None:
    """jsPsych writes a survey's answers as JSON in one cell; `response.Q0` names one of them."""
    for name, (position, field) in wanted.opens_objects(table.header).items():
        values = [_field(cell, field) for cell in table.cells[position]]
        if any(value != "" for value in values):
            table.cells[len(table.header)] = as_column(values)
            table.header.append(name)


def read(source: str, text: str, wanted: Wanted) -> Table:
    limit = csv.field_size_limit(LONGEST_CELL)
    try:
        starts = {delimiter: _start(text, delimiter, wanted) for delimiter in DELIMITERS}

        def merit(delimiter: str) -> tuple[float, ...]:
            # Spaces split titles too, so they count only where nothing else splits the rows.
            named, evidence = starts[delimiter].score
            return named, len(starts[delimiter].header) > 1, delimiter != " ", evidence

        delimiter = max(starts, key=merit)
        table = grid.table(source, _rows(text, delimiter), starts[delimiter], wanted, delimiter)
    except csv.Error as error:
        raise InputError(f"{source} is not a well-formed table: {error}.") from error
    finally:
        csv.field_size_limit(limit)
    if len(table.cells) and text.count('"') % 2:
        last = table.cells.index[-1]
        if last + table.left_out.total() <= text.rstrip().count("\n"):
            raise InputError(
                f"{source} has a quotation mark that is never closed, at or before row {last}."
            )
    _open_objects(table, wanted)
    return table
