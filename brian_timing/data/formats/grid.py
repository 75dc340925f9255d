"""Find the header among the rows of a text file or a sheet, and collect the columns under it."""

import itertools
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .. import cells, columns
from ..columns import WantedColumns
from ..table import FIRST_ROWS, Table, as_column, as_frame

HEADER_WITHIN = 100  # rows
TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
# These could be a subject's initials, so they count only under a row of totals.
STATISTICS = frozenset({"sd", "std", "stdev", "se", "sem", "median", "cv", "n", "min", "max"})
Row = Sequence[Any]


@dataclass(frozen=True)
class Header:
    """A candidate header row, and a score for how well it matches the wanted columns."""

    score: tuple[float, ...]
    row: int
    names: list[str]


def _filled(row: Row) -> list[str]:
    return [text for cell in row if (text := cells.as_text(cell).strip()[:200])]


def _numeric_share(head: Sequence[Row]) -> float:
    sample = [cell for row in head[-20:] for cell in _filled(row[:50])]
    return sum(map(cells.looks_numeric, sample)) / max(len(sample), 1)


def _without_header(head: Sequence[Row], wanted: WantedColumns) -> Header:
    widths = Counter(len(row) for row in head if any(map(cells.looks_numeric, _filled(row))))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    header = [str(k + 1) for k in range(width)]
    parts = list(wanted.find(header).parts.values()) or range(width)
    rows = (k for k, row in enumerate(head) if len(row) >= min(width, max(parts, default=0) + 1))
    first = next((k for k in rows if any(cells.looks_numeric(head[k][p]) for p in parts)), 0)
    return Header((wanted.score(header), _numeric_share(head)), first, header)


def find_header(head: Sequence[Row], wanted: WantedColumns) -> Header:
    if wanted.layout.no_header:
        return _without_header(head, wanted)
    filled = [_filled(row) for row in head] or [[]]
    widest = max(map(len, filled))

    def score(row: list[str], below: list[str]) -> tuple[float, ...]:
        if wanted.layout.wide:  # its data are numbers too, so the first full row wins
            is_full = len(row) >= max(widest - 1, min(widest, 2))
            heads_a_table = len(row) == len(below) == widest  # words too, to be refused later
            return wanted.score(row), heads_a_table or (is_full and bool(columns.durations(row)))
        words = {cell for cell in row if not cells.looks_numeric(cell)}
        return wanted.score(row), len(row) > 0.7 * widest, len(words)

    scores = list(map(score, filled, [*filled[1:], []]))
    best = scores.index(max(scores))
    header = [cells.as_text(cell).strip() for cell in head[best]] if head else []
    evidence = _numeric_share(head) if wanted.layout.wide else len(filled[best])
    return Header((scores[best][0], evidence), best, header)


class _Skipper:
    """Recognises the rows that are not trials: blanks, totals and repeated headers."""

    def __init__(self, header: list[str], has_header: bool) -> None:
        self.titles = self._plain(header) if has_header else None
        words = TOTALS | STATISTICS
        # Only a row that starts with one of these needs a closer look.
        self.openings = {"", *words, *(f"{word}:" for word in words)}
        self.openings |= {title.casefold() for title in header[:1]}
        self.last_total = -1

    @staticmethod
    def _plain(row: Row) -> list[str]:
        return [cells.plain_name(cell) for cell in _filled(row)]

    def reason(self, line: int, opening: str, row: Row) -> str | None:
        word = opening.rstrip(":")
        if word in TOTALS or (word in STATISTICS and line == self.last_total + 1):
            self.last_total = line
            return "rows that start with Total, Sum, Mean or Average"
        if not opening and not any(cell != "" and str(cell).strip() for cell in row):
            return "blank rows"
        last = cells.plain_name(cells.as_text(row[-1]))
        if self.titles and last in ("", self.titles[-1]) and self._plain(row) == self.titles:
            return "repeated header rows"
        return None


def table(
    source: str,
    rows: Iterator[Row],
    where: Header,
    wanted: WantedColumns,
    delimiter: str | None = None,
) -> Table:
    header, has_header = where.names, not wanted.layout.no_header
    above = list(itertools.islice(rows, where.row + has_header))
    head = list(itertools.islice(rows, FIRST_ROWS))
    first_rows = [list(row) for row in head if _filled(row)]
    if not wanted.is_met(header) and not wanted.opens_objects(header):
        return Table(source, header, as_frame({}, []), first_rows, delimiter)

    kept = [position for position, name in enumerate(header) if wanted.keeps(name)]
    pick = operator.itemgetter(*kept, 0)  # the extra 0 makes it always return a tuple
    skipper, width = _Skipper(header, has_header), len(header)
    taken: list[Any] = []
    skipped: dict[int, str] = {}
    line = len(above)
    for line, row in enumerate(itertools.chain(head, rows), len(above) + 1):
        opening = str(row[0]).strip().casefold() if row else ""
        if opening in skipper.openings and (reason := skipper.reason(line, opening, row)):
            skipped[line] = reason
            continue
        if len(row) == 1 < width and not cells.looks_numeric(row[0]):
            skipped[line] = "lines of text that are no rows"
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and _filled(row[width:]):
            raise InputError(
                f"{source}, row {line}: {len(row)} cells under a header of {width}. A cell that "
                f"holds {delimiter!r}, as a decimal comma might, must be in quotes."
            )
        taken += pick(row)
    lines = np.setdiff1d(np.arange(len(above), line) + 1, np.array(list(skipped), int), True)
    by_column = as_column(taken).reshape(-1, len(kept) + 1).T
    left_out = Counter(skipped.values())
    if not has_header:
        left_out["rows above the first with numbers"] = sum(bool(_filled(row)) for row in above)
    found = as_frame(dict(zip(kept, by_column, strict=False)), lines)
    return Table(source, header, found, first_rows, delimiter, left_out)
