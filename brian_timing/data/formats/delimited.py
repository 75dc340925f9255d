"""Delimited text such as CSV and TSV, as spreadsheets and experiment software write it."""

import csv
import itertools
import json
from collections.abc import Callable, Iterator

from ...errors import InputError
from ..columns import WantedColumns
from ..table import Table, as_column
from . import grid
from .text import lines

DELIMITERS = ",;\t| "
LONGEST_CELL = 10_000_000  # jsPsych stores whole web pages and audio in cells
Head = list[list[str]]  # the first rows of a file


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def sniff(text: str, find_header: Callable[[Head], grid.Header]) -> tuple[str, grid.Header, Head]:
    """Choose the delimiter under which the header names the most of the wanted columns.

    `find_header` scores one way of splitting the first rows. The result is the delimiter, the
    header, and those rows. `csv.Sniffer` is not used because titles and decimal commas mislead it.
    """
    candidates: dict[tuple[float, ...], tuple[str, grid.Header, Head]] = {}
    for delimiter in DELIMITERS:
        try:
            head = list(itertools.islice(_rows(text[:1_000_000], delimiter), grid.HEADER_WITHIN))
        except csv.Error:
            head, start = [], grid.Header((-1, 0), 0, [])
        else:
            start = find_header(head)
        # Spaces split titles too, so they win only where nothing else splits the rows.
        n_named, evidence = start.score
        merit = n_named, len(start.names) > 1, delimiter != " ", evidence
        candidates.setdefault(merit, (delimiter, start, head))
    return candidates[max(candidates)]


def _with_row_names(
    delimiter: str, where: grid.Header, head: Head, wanted: WantedColumns
) -> grid.Header:
    """Add the heading that R's write.table leaves out above its column of row names."""
    under = [row for row in head[where.row + 1 : -1] if row]
    if delimiter in "\t " and under and where.names and not wanted.layout.no_header:
        one_more = all(len(row) == len(where.names) + 1 and row[-1] for row in under)
        if one_more and len({row[0] for row in under if row[0].isdigit()}) == len(under) > 1:
            return grid.Header(where.score, where.row, ["", *where.names])
    return where


def _field(cell: str, name: str) -> object:
    try:
        value = json.loads(cell).get(name, "")
    except (ValueError, AttributeError, RecursionError):
        return ""
    return value if isinstance(value, str | int | float) else json.dumps(value)


def _open_objects(table: Table, wanted: WantedColumns) -> None:
    """jsPsych writes a survey's answers as JSON in one cell; `response.Q0` names one of them."""
    for name, (position, field) in wanted.opens_objects(table.header).items():
        values = [_field(cell, field) for cell in table.cells[position]]
        if any(value != "" for value in values):
            table.cells[len(table.header)] = as_column(values)
            table.header.append(name)


def read(source: str, text: str, wanted: WantedColumns) -> Table:
    limit = csv.field_size_limit(LONGEST_CELL)
    try:
        delimiter, where, head = sniff(text, lambda head: grid.find_header(head, wanted))
        where = _with_row_names(delimiter, where, head, wanted)
        table = grid.table(source, _rows(text, delimiter), where, wanted, delimiter)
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
