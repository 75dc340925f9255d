"""The message for a table that lacks the wanted columns: its first rows, and a command to try.

The columns in that command are guesses. They are only suggested, and never used to read the file.
"""

import re
import shlex
from typing import Any

import numpy as np

from .. import checks
from ..errors import printable
from . import cells, columns
from .columns import WantedColumns
from .layout import CODES, TIMES, as_list, flag
from .table import Table

Suggestion = dict[str, Any]
# Fragments of headings that suggest what a column holds. The first match wins.
_WORDS = {
    "target": ["target|duration", "dur|interval|sample|^ts$", "stim|level|comp|probe|isi|soa"],
    "response": ["repro|prod|estim|^tp$", r"resp(onse)?time|(^|\.)rt|rt$|latency", "resp|time"],
    "answer": ["long", "resp(?!.*time)|answer|choice|judg|^rp$", "key"],
    "total": ["total|^n$|ntrials"],
    "time": ["time|onset|clock|^t$"],
    "event": ["event|code|marker|action"],
    "trial": ["^trial(n|no|nr|num|number|index|id)?$", r"trial.*\.thisn$", r"trial|\.thisn$|^posi"],
    "subject": ["^n?(subj|sub$|participant|pp$|id$|rat$|animal)"],
}
_MEASURES = ("target", "response", "time", "total")
_COUNTER = re.compile(r".*(no|nr|num|number|index|idx|id|\.this.*|\.ran|\.order)")
SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_LETTERS = 4, 8, 24


class _Candidates:
    """Guesses the role of each unused column from its heading, or else from its first cells."""

    def __init__(self, header: list[str], rows: list[list[Any]], taken: list[Any]) -> None:
        self.header, self.names = header, list(map(cells.plain_name, header))
        self.free = [k for k, heading in enumerate(header) if heading not in taken]
        self.values, self.numeric = [], []
        for k in range(len(header)):
            items = [item for row in rows if k < len(row) for item in cells.items(row[k])]
            items = [item for item in items if not cells.is_missing(item)]
            self.values.append(list(map(cells.meaning, items)))
            self.numeric.append(sum(map(cells.looks_numeric, items)) >= 0.8 * len(items))

    def by_name(self, part: str) -> int | None:
        free = self.free
        if part in _MEASURES:
            free = [k for k in free if self.numeric[k] and not _COUNTER.fullmatch(self.names[k])]
        if part == "event":
            free = [k for k in free if len(set(self.values[k])) < 15]
        for pattern in _WORDS[part]:
            if matches := [k for k in free if re.search(pattern, self.names[k])]:
                return min(matches, key=lambda k: (not self.values[k], len(self.names[k])))
        return None

    def by_content(self, part: str) -> int | None:
        def n_values(k: int) -> int:
            return len(set(self.values[k]))

        def counts_up(k: int) -> bool:
            numbers = np.array([value for value in self.values[k] if isinstance(value, float)])
            steps = np.isin(np.diff(numbers), [0, 1])
            return not (numbers % 1).any() and steps.sum() > 0.85 * steps.size

        varied = [k for k in self.free if self.numeric[k] and n_values(k) > 1]
        measures = sorted((k for k in varied if not counts_up(k)), key=n_values)
        choices = {
            "answer": [k for k in self.free[::-1] if n_values(k) == 2],
            "response": measures[::-1],
            "target": measures,
            "trial": [k for k in varied[::-1] if counts_up(k)],
        }
        return next(iter(choices.get(part, [])), None)

    def take(self, part: str, by_content: bool = True) -> str | None:
        position = self.by_name(part)
        if position is None and by_content:
            position = self.by_content(part)
        if position is None:
            return None
        self.free.remove(position)
        return self.header[position]


def _shape(table: Table) -> str | None:
    """For a header that holds numbers, choose between the options "wide" and "no_header"."""
    numeric = [k for k, heading in enumerate(table.header) if cells.looks_numeric(heading)]
    if not numeric or table.header[:2] in (["1", "2"], ["1"], ["1", "position"]):
        return None
    words = {k: re.sub(r"\d", "", h) for k, h in enumerate(table.header) if k not in numeric}
    below = [re.sub(r"\d", "", cells.as_text(cell)) for cell in table.first_rows[0]]
    has_titles = bool(words) and all(below[k : k + 1] != [word] for k, word in words.items())
    values = [cells.meaning(table.header[k].rstrip("ms ")) for k in numeric]
    sizes = [value for value in values if isinstance(value, float)]
    only_grows = not words and len(sizes) > 2 and (np.diff(sizes) > 0).all()
    return "wide" if len(numeric) > 1 and (has_titles or only_grows) else "no_header"


def _corrected(table: Table, wanted: WantedColumns) -> Suggestion:
    """Return the user's options, with misspelt column names corrected or dropped."""
    options = wanted.layout.given()
    for name, option in wanted.find(table.header).absent.items():
        closest = checks.closest(name, table.header)
        fix = {name: closest or name}
        if option == "where":
            options[option] = {fix.get(k, k): v for k, v in options[option].items()}
        elif option == "by" or (option in options and closest):
            options[option] = [fix.get(k, k) for k in as_list(options[option])]
        else:
            options.pop(option, None)
    return options


def _columns_for(wanted: WantedColumns, free: _Candidates, options: Suggestion) -> Suggestion:
    found: Suggestion = {}

    def choose(option: str, part: str, otherwise: str | None, by_content: bool = True) -> None:
        if option not in options and (name := free.take(part, by_content) or otherwise):
            found[option] = name

    is_peak = wanted.task == "peak"
    if is_peak and (wanted.layout.is_event_log or free.by_name("event") is not None):
        choose("event_column", "event", "NAME")
        choose("time_column", "time", "NAME")
        found |= {name: "EVENT" for name in CODES if name not in options}
    elif is_peak:
        choose("trial_column", "trial", "NAME")
        choose("response_column", "response", "NAME")
    else:
        choose("response_column", "answer" if wanted.task == "bisection" else "response", "NAME")
    if "target" not in options:
        choose("target_column", "target", None, by_content=not is_peak)
        found |= {} if "target_column" in found | options else {"target": "TIME"}
    answers = dict(zip(free.header, free.values, strict=True)).get(found.get("response_column", ""))
    if wanted.task == "bisection" and len(set(answers or [])) > 2:
        choose("total_column", "total", None)
    if "subject" not in free.names:
        choose("subject_column", "subject", None)
    return dict(sorted(found.items(), key=lambda item: item[0] != "target_column"))


def _likeliest_options(table: Table, wanted: WantedColumns) -> Suggestion:
    options, header, rows = _corrected(table, wanted), table.header, table.first_rows
    if wanted.layout.wide and not columns.durations(header):
        del options["wide"]
    elif not (wanted.layout.wide or wanted.layout.no_header) and (shape := _shape(table)):
        options = {k: v for k, v in options.items() if not k.endswith("_column")} | {shape: True}
        header, rows = [str(k + 1) for k in range(len(header))], [header, *rows]
    if "wide" in options:
        return options
    if header is table.header:  # keep the columns that were already found
        options |= {f"{part}_column": header[k] for part, k in wanted.find(header).parts.items()}
    taken = [name for value in options.values() for name in as_list(value)]
    return options | _columns_for(wanted, _Candidates(header, rows, taken), options)


def _printable(cell: object) -> str:
    return printable(cells.as_text(cell))


def _preview(table: Table, options: Suggestion) -> list[str]:
    """Format the first rows. Of many columns, those that the command names have priority."""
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


def _command(table: Table, task: str, options: Suggestion) -> str:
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
        names = " or ".join(map(repr, absent))
        fault = f"no column {names}.{checks.suggestion(absent[0], present)}"
    lines = [f"{table.source} has {fault}", table.contents]
    if table.first_rows:
        options = table.options | _likeliest_options(table, wanted)
        lines += _preview(table, options)
        lines += ["The likeliest command is:", f"    {_command(table, wanted.task, options)}"]
    return "\n".join(filter(None, lines))
