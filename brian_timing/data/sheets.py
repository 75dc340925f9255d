"""Find the header in a delimited file or a workbook, and take the wanted columns as text."""

import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError
from .tables import unescaped
from .text import check_size

DELIMITERS = ",;\t| "
HEADER_WITHIN = 100  # rows
TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]
    columns: dict[str, list[str]]  # by the name asked for
    lines: list[int]  # where each row is in the file
    n_blank: int
    delimiter: str | None
    n_totals: int = 0


def plain_name(name: str) -> str:
    """Names match whatever their letter case, spaces, underscores and hyphens."""
    normal = unicodedata.normalize("NFKC", unescaped(name))
    return re.sub(r"[\s_\-\u200b]+", "", normal).strip('"#').casefold()


def _best_header(
    rows: Iterable[Sequence[str]], wanted: Sequence[str]
) -> tuple[tuple[int, int], int]:
    """A score (wanted names present, then cells filled), and the first row that earns it."""
    names = {plain_name(name) for name in wanted}
    best, where = (-1, 0), 0
    try:
        for number, row in enumerate(itertools.islice(rows, HEADER_WITHIN)):
            n_names = len(names & {plain_name(cell[:200]) for cell in row})
            score = n_names, sum(bool(cell.strip()) for cell in row)
            if score > best:
                best, where = score, number
    except csv.Error:
        pass  # the wrong delimiter, or a fault that the full reading will name
    return best, where


def _position(path: Path, header: list[str], name: str) -> int | None:
    exact = [k for k, cell in enumerate(header) if cell == name]
    matches = exact or [k for k, cell in enumerate(header) if plain_name(cell) == plain_name(name)]
    if len(matches) > 1:
        raise InputError(f"{path} has {len(matches)} columns named {name!r}. Rename all but one.")
    return matches[0] if matches else None


def _take(
    path: Path,
    rows: Iterator[Sequence[str]],
    skip: int,
    wanted: Sequence[str],
    optional: Sequence[str],
    delimiter: str | None,
) -> Sheet:
    header = [cell.strip() for cell in next(itertools.islice(rows, skip, None), [])]
    positions = {name: _position(path, header, name) for name in [*wanted, *optional]}
    for name in wanted:
        if positions[name] is None:
            present = [cell[:60] for cell in header[:200] if cell]
            raise InputError(f"{path} has no column {name!r}.{checks.suggestion(name, present)}")
    found = {name: position for name, position in positions.items() if position is not None}
    columns: dict[str, list[str]] = {name: [] for name in found}
    takers = [(columns[name].append, position) for name, position in found.items()]
    lines, n_blank, n_totals, width = [], 0, 0, len(header)
    for line, row in enumerate(rows, skip + 2):
        first = row[0].strip() if row else ""
        if not first and not "".join(row).strip():
            n_blank += 1
            continue
        if first.casefold().rstrip(":") in TOTALS:
            n_totals += 1
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{path}, row {line}: {len(row)} cells under a header of {width}. A cell that "
                f"holds {delimiter!r}, as a decimal comma might, must be in quotes."
            )
        lines.append(line)
        for append, position in takers:
            append(row[position])
    return Sheet(path, header, columns, lines, n_blank, delimiter, n_totals)


def from_text(path: Path, text: str, wanted: Sequence[str], optional: Sequence[str]) -> Sheet:
    def rows(source: str, delimiter: str) -> Iterator[list[str]]:
        lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", source))
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")

    scores = {d: _best_header(rows(text[:200_000], d), wanted) for d in DELIMITERS}
    # Spaces split titles too, so they count only where they reveal more of the wanted names.
    delimiter = max(scores, key=lambda d: (scores[d][0][0], d != " ", scores[d][0][1]))
    try:
        header_row = scores[delimiter][1]
        sheet = _take(path, rows(text, delimiter), header_row, wanted, optional, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a well-formed table: {error}.") from error
    n_read = sheet.lines[-1] + sheet.n_blank + sheet.n_totals if sheet.lines else None
    if text.count('"') % 2 and n_read is not None and n_read <= text.rstrip().count("\n"):
        raise InputError(
            f"{path} has a quotation mark that is never closed, at or before row {sheet.lines[-1]}."
        )
    return sheet


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def from_workbook(
    path: Path, content: bytes, wanted: Sequence[str], optional: Sequence[str], sheet: str | None
) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_size(path, sum(item.file_size for item in archive.infolist()) // 2)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = (
            book.sheet_names if sheet is None else [checks.choice("sheet", sheet, book.sheet_names)]
        )
        grids = {name: book.get_sheet_by_name(name) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a workbook that can be read: {error}.") from error

    def rows(name: str) -> Iterator[list[str]]:
        return (
            [_as_text(cell) for cell in row]
            for row in (grids[name].iter_rows() if grids[name].height else [])
        )

    scores = {name: _best_header(rows(name), wanted) for name in names}
    complete = [name for name in names if scores[name][0][0] == len(set(map(plain_name, wanted)))]
    if len(complete) > 1:
        raise InputError(
            f"{path} has these columns on the sheets {', '.join(complete)}. Name one as the sheet."
        )
    best = max(names, key=lambda name: scores[name][0])
    return _take(path, rows(best), scores[best][1], wanted, optional, None)
