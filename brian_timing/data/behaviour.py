"""Users' files, or a DataFrame, as one table of trials."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..errors import InputError, notify
from . import cells, medpc, sheets, text

TASKS = ("reproduction", "bisection", "peak")
SECONDS_PER = {"s": 1.0, "ms": 0.001}
# In a PsychoPy export, a press this early is one left over from the screen before.
PSYCHOPY_CARRY_OVER = 0.01
IMPLAUSIBLE_SECONDS = 200
OUR_COLUMNS = ("target_s", "trial", "response_s", "long")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where things are in the files. Times are in seconds."""

    target_column: str | None = None
    response_column: str | None = None
    trial_column: str = "trial"
    subject_column: str | None = None
    unit: str = "s"
    where: Mapping[str, Any] = field(default_factory=dict)
    by: Sequence[str] = ()
    long: Any = 1
    target: float | None = None
    min_response: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    array: str | None = None
    tick: float | None = None
    start_code: Sequence[int] = ()
    end_code: Sequence[int] = ()
    response_code: Sequence[int] = ()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Layout":
        checks.known_names(options, [item.name for item in fields(cls)], "option")
        given = {name: value for name, value in options.items() if value is not None}
        for name in given.keys() & {"by", "start_code", "end_code", "response_code"}:
            given[name] = [given[name]] if isinstance(given[name], str | int) else list(given[name])
        layout = cls(**given)
        checks.choice("unit", layout.unit, SECONDS_PER)
        checks.choice("decimal mark", layout.decimal or ".", (".", ","))
        for name in given.keys() & {"target", "tick"}:
            checks.number(name, given[name], 0, above=True)
        for column in [*layout.by, layout.subject_column]:
            if column in OUR_COLUMNS:
                raise InputError(
                    f"Cannot group by {column!r}: the analysis itself uses that column."
                )
        return layout

    def codes(self, path: Path) -> medpc.Codes:
        needed = "array", "tick", "start_code", "end_code", "response_code", "target"
        missing = [name for name in needed if not getattr(self, name)]
        if missing or self.array is None or self.tick is None:
            options = ", ".join(f"--{name.replace('_', '-')}" for name in missing)
            raise InputError(f"{path} is a MED-PC file, which needs {options}.")
        events = self.start_code, self.end_code, self.response_code
        return medpc.Codes(self.array, self.tick, *events)


@dataclass(frozen=True)
class Behaviour:
    trials: pd.DataFrame
    subject: str | None  # the column, if there is one
    left_out: dict[str, int]
    sources: list[str]


def _per_value(column: pd.Series, function: Any) -> pd.Series:
    codes, values = pd.factorize(column)
    results = np.empty(len(values), object)
    results[:] = [function(value) for value in values]
    return pd.Series(results[codes], column.index, object)


class _Reader:
    def __init__(self, task: str, layout: Layout) -> None:
        self.task, self.layout = task, layout
        self.response = layout.response_column or ("long" if task == "bisection" else "response_s")
        self.target = None if layout.target else layout.target_column or "target_s"
        self.subject = layout.subject_column or "subject"
        needed = [self.target, self.response, layout.subject_column, *layout.where, *layout.by]
        trial = layout.trial_column if task == "peak" else None
        self.wanted = [name for name in [*needed, trial] if name]
        self.optional = [self.subject]
        self.left_out: Counter[str] = Counter()
        self.codes_seen: Counter[int] = Counter()
        self.values_seen: dict[str, set[str]] = {name: set() for name in layout.where}

    def from_frame(self, path: Path, frame: pd.DataFrame) -> sheets.Sheet:
        names = [str(name) for name in frame]
        needed = [name for name in self.wanted if name != "file"]
        checks.known_names(needed, names, f"column in {path}:")
        kept = [name for name in names if name in self.wanted + self.optional]
        columns = {k: [str(v) for v in frame.iloc[:, names.index(k)].tolist()] for k in kept}
        return sheets.Sheet(path, names, columns, list(range(1, len(frame) + 1)), 0, None)

    def sheet(self, path: Path) -> tuple[sheets.Sheet, float]:
        """The file's cells, and the seconds in its unit of time."""
        layout, content = self.layout, text.read_bytes(path)
        wanted = [name for name in self.wanted if name != "file"]
        optional = [*self.optional, "file"]
        if content.startswith(sheets.WORKBOOK_MARKS):
            sheet = sheets.from_workbook(path, content, wanted, optional, layout.sheet)
            return sheet, SECONDS_PER[layout.unit]
        decoded = text.decode(path, content, layout.encoding)
        del content
        if not medpc.is_medpc(decoded):
            return sheets.from_text(path, decoded, wanted, optional), SECONDS_PER[layout.unit]
        if self.task != "peak":
            raise InputError(f"{path} is a MED-PC file, which only the peak analysis reads.")
        rows = list(medpc.probes(path, decoded, layout.codes(path), self.left_out, self.codes_seen))
        frame = pd.DataFrame(rows, columns=[*medpc.FIELDS, "session", "trial", "response_s"])
        alike = {sheets.plain_name(name): name for name in self.wanted}
        frame = frame.rename(columns=lambda name: alike.get(sheets.plain_name(name), name))
        return self.from_frame(path, frame), 1.0

    def drop(self, rows: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        self.left_out[reason] += int(np.sum(unwanted))
        return rows[~np.asarray(unwanted, bool)]

    def numbers(self, sheet: sheets.Sheet, column: pd.Series, decimal: str) -> pd.Series:
        quick = cells.plain_numbers(column.tolist(), decimal)
        if quick is not None:
            return pd.Series(quick, column.index)
        values = _per_value(column, lambda cell: cells.number(cell, decimal))
        bad = np.flatnonzero([value is None for value in values])
        if bad.size:
            raise InputError(
                f"{sheet.path}, row {column.index[bad[0]]}, column {column.name!r}: "
                f"{column.iloc[bad[0]][:60]!r} is not a number. Correct it, or empty the cell."
            )
        return values.astype(float)

    def selected(self, sheet: sheets.Sheet) -> pd.DataFrame:
        rows = pd.DataFrame(sheet.columns, index=np.array(sheet.lines, int), dtype=object)
        if "file" not in rows:
            rows["file"] = sheet.path.name
        self.left_out["blank rows"] += sheet.n_blank
        self.left_out["rows that start with Total, Sum, Mean or Average"] += sheet.n_totals
        title = sheets.plain_name(self.response)
        titles = [cell for cell in sheet.header if sheets.plain_name(cell) == title]
        rows = self.drop(rows, rows[self.response].isin(titles), "repeated header rows")
        for name, allowed in self.layout.where.items():
            values = allowed if isinstance(allowed, list | tuple | set) else [allowed]
            meanings = {cells.meaning(value) for value in values}
            self.values_seen[name] |= set(map(cells.label, rows[name].unique()[:20]))
            others = _per_value(rows[name], lambda cell, m=meanings: cells.meaning(cell) not in m)
            why = f"rows where {name} is not {' or '.join(map(str, values))}"
            rows = self.drop(rows, others, why)
        if self.target:
            missing = _per_value(rows[self.target], cells.is_missing)
            rows = self.drop(rows, missing, "rows without a target")
        if self.task == "peak":
            trial = rows[self.layout.trial_column]
            rows = self.drop(rows, _per_value(trial, cells.is_missing), "rows without a trial")
        return rows

    def unlisted(self, sheet: sheets.Sheet, rows: pd.DataFrame) -> pd.DataFrame:
        if not any("[" in cell for cell in rows[self.response]):
            return rows
        lists = [cells.items(cell) for cell in rows[self.response]]
        rows = rows.assign(**{self.response: lists}).explode(self.response)
        if self.task != "peak" and rows.index.has_duplicates:
            line = rows.index[rows.index.duplicated()][0]
            raise InputError(
                f"{sheet.path}, row {line}: {self.response!r} lists several responses in one trial."
            )
        return rows

    def table(self, sheet: sheets.Sheet, seconds: float, number: int) -> pd.DataFrame:
        layout, rows = self.layout, self.selected(sheet)
        timed = [name for name in (self.target, self.task != "bisection" and self.response) if name]
        written = (cell for name in timed for cell in rows[name].to_numpy())
        decimal = layout.decimal or cells.decimal_mark(str(sheet.path), written, sheet.delimiter)
        rows = self.unlisted(sheet, rows)
        labels = dict.fromkeys(name for name in [*layout.by, self.subject] if name in rows)
        table = pd.DataFrame({k: _per_value(rows[k], cells.label) for k in labels}, rows.index)
        targets: Any = layout.target
        if self.target:
            targets = self.numbers(sheet, rows[self.target], decimal) * seconds
        table["target_s"] = np.round(np.asarray(targets, float), 9)
        if (table["target_s"] <= 0).any():
            line = table.index[table["target_s"] <= 0][0]
            raise InputError(f"{sheet.path}, row {line}: the target must be positive.")
        if self.task == "bisection":
            table["long"] = _per_value(
                rows[self.response], lambda c: None if cells.is_missing(c) else cells.meaning(c)
            ).to_numpy()
            return table
        responses = self.numbers(sheet, rows[self.response], decimal) * seconds
        table["response_s"] = responses.round(9).to_numpy()
        if self.task == "peak":
            trials = _per_value(rows[layout.trial_column], lambda c: f"{number} {cells.meaning(c)}")
            table["trial"] = trials.to_numpy()
        earliest = layout.min_response
        is_psychopy = {"framerate", "expname"} <= set(map(sheets.plain_name, sheet.header))
        if earliest is None and self.task == "peak" and is_psychopy:
            earliest = PSYCHOPY_CARRY_OVER
        if earliest:
            early = (table["response_s"] < earliest).to_numpy()
            self.left_out[f"responses under {earliest:g} s"] += int(early.sum())
            table.loc[early, "response_s"] = np.nan  # the trial itself stays
        return table

    def check_not_empty(self, table: pd.DataFrame) -> None:
        for name in ("start_code", "end_code", "response_code") if self.codes_seen else ():
            codes = list(getattr(self.layout, name))
            if not any(self.codes_seen[code] for code in codes):
                present = ", ".join(map(str, sorted(self.codes_seen)[:60]))
                raise InputError(f"No event has the {name} {codes}. The codes are: {present}.")
        if table.empty:
            reasons = [f"{count} {reason}" for reason, count in self.left_out.items() if count]
            values = [f"{k} has {', '.join(sorted(seen))}" for k, seen in self.values_seen.items()]
            raise InputError(f"No trials are left to analyse. {'; '.join(reasons + values)}")


def _long_answers(answers: pd.Series, long: Any) -> pd.Series:
    given, wanted = set(answers.dropna()), cells.meaning(long)
    if len(given) > 2 or (wanted not in given and len(given) > 1):
        listed = ", ".join(sorted(f"{v:g}" if isinstance(v, float) else v for v in given)[:10])
        raise InputError(
            f"The answers must have two values, one of which is {long!r} for long; they are: "
            f"{listed}. Say which means long, or select rows."
        )
    return (answers == wanted).astype(float).where(answers.notna())


def _warn_of_milliseconds(table: pd.DataFrame, layout: Layout) -> None:
    medians = {k: table[k].dropna().median() for k in ("target_s", "response_s") if k in table}
    for name, median in medians.items():
        if median > IMPLAUSIBLE_SECONDS and not (layout.target and median < 5 * layout.target):
            notify(
                f"The median {name[:-2]} is {median:g} s. If the times are in milliseconds, set "
                "the unit to ms."
            )
            return
    if layout.unit == "ms" and min(medians.values()) < 0.02:
        notify(
            f"Read as milliseconds, the median time is {min(medians.values()):g} s. Are the times "
            "in seconds?"
        )


def _whole_numbers_if_so(labels: pd.Series) -> pd.Series:
    labels = labels.fillna("")
    canonical = all(
        v.isascii() and v.isdigit() and str(int(v)) == v and len(v) < 16 for v in labels.unique()
    )
    return labels.astype(int if canonical else str)


def read(task: str, data: Any, layout: Layout) -> Behaviour:
    """`data` is a path, several paths, or a DataFrame."""
    reader = _Reader(checks.choice("task", task, TASKS), layout)
    if isinstance(data, pd.DataFrame):
        paths = []
        sheet = reader.from_frame(Path("the table"), data)
        tables = [reader.table(sheet, SECONDS_PER[layout.unit], 0)]
    else:
        paths = list(map(Path, [data] if isinstance(data, str | os.PathLike) else data))
        if not paths or len({path.resolve() for path in paths}) < len(paths):
            raise InputError(
                "Give at least one file, and none twice: its trials would count double."
            )
        tables = [reader.table(*reader.sheet(path), number) for number, path in enumerate(paths)]
    table = pd.concat(tables, ignore_index=True)
    reader.check_not_empty(table)
    labels = [name for name in table if name not in OUR_COLUMNS]
    table = table.assign(**{name: _whole_numbers_if_so(table[name]) for name in labels})
    if task == "peak":
        table["trial"] = table.groupby([*labels, "target_s", "trial"], sort=False).ngroup()
        answered = table["response_s"].notna()
        silent = ~answered.groupby(table["trial"]).transform("any") & ~table["trial"].duplicated()
        table = table[answered | silent]
    else:
        table["trial"] = table.groupby([*labels, "target_s"]).cumcount()
    if task == "bisection":
        table["long"] = _long_answers(table["long"], layout.long)
    _warn_of_milliseconds(table, layout)
    left_out = {reason: count for reason, count in reader.left_out.items() if count}
    if left_out:
        counts = "; ".join(f"{count} {reason}" for reason, count in left_out.items())
        notify(f"Left out: {counts}.")
    table = table[[*labels, *(name for name in OUR_COLUMNS if name in table)]]
    subject = reader.subject if reader.subject in table else None
    return Behaviour(table.reset_index(drop=True), subject, left_out, list(map(str, paths)))
