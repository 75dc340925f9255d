"""What to say when a table lacks the wanted columns: its first rows, and the likeliest command."""

import shlex

from .. import checks
from ..errors import printable
from . import cells, guesses
from .columns import WantedColumns
from .layout import TIMES, as_list, flag
from .table import Table

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_LETTERS = 4, 8, 24


def _printable(cell: object) -> str:
    return printable(cells.as_text(cell))


def _preview(table: Table, options: guesses.Suggestion) -> list[str]:
    """Of many columns, the first few and those that the command names."""
    rows = [table.header, *table.first_rows[:SHOWN_ROWS]]
    width = max(map(len, rows))
    named = {name for value in options.values() for name in as_list(value) if isinstance(name, str)}
    firsts = sorted(range(width), key=lambda k: named.isdisjoint(table.header[k : k + 1]))
    shown, letters = sorted(firsts[:SHOWN_COLUMNS]), SHOWN_LETTERS if width > 3 else 70
    texts = [[_printable(row[k])[:letters] if k < len(row) else "" for k in shown] for row in rows]
    sizes = [max(map(len, column)) for column in zip(*texts, strict=True)]
    some = f" ({len(shown)} of {width} columns)" if len(shown) < width else ""
    lines = (" | ".join(map(str.ljust, row, sizes)).rstrip() for row in texts)
    return [f"Its first rows were read as{some}:", *(f"    {line}" for line in lines)]


def _command(table: Table, task: str, options: guesses.Suggestion) -> str:
    words = ["brian-timing", "analyze", task, table.source]
    for name, value in options.items():
        if name == "where":
            value = [f"{column}={each}" for column, values in value.items() for each in values]
        elif name in TIMES and not isinstance(value, str):
            value = f"{value:g}s"
        if name == "trial_column":
            words += [word for each in as_list(value) for word in (flag(name), each)]
        else:
            words += [flag(name), *([] if value is True else as_list(value))]
    return shlex.join(map(_printable, words))


def explain(table: Table, wanted: WantedColumns) -> str:
    absent = list(wanted.find(table.header).absent)
    present = [_printable(name)[:60] for name in table.header[:200] if name]
    fault = "no column that is headed by a duration, such as 0.6 or 600ms."
    if absent:
        fault = (
            f"no column {' or '.join(map(repr, absent))}.{checks.suggestion(absent[0], present)}"
        )
    lines = [f"{table.source} has {fault}", table.contents]
    if table.first_rows:
        options = table.options | guesses.likeliest(table, wanted)
        lines += _preview(table, options)
        lines += ["The likeliest command is:", f"    {_command(table, wanted.task, options)}"]
    return "\n".join(filter(None, lines))
