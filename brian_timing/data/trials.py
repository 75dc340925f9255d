"""Turn a `Table` into trials. Every file format goes through these same steps."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listed, notify
from . import cells, hints, probes, shapes, times
from .columns import EPRIME, OPENSESAME, WantedColumns
from .layout import as_list
from .table import Table, Tally, TrialRows


def _is_missing(column: pd.Series) -> np.ndarray:
    return cells.per_value(column, cells.is_missing).astype(bool)


def _drop_rows_of_other_tasks(rows: TrialRows) -> None:
    """Drop the rows whose target is empty, or holds the code for a missing response."""
    rows.drop(_is_missing(rows.cells["target"]), "rows without a target")
    for code in rows.layout.missing:
        has_code, value = cells.are_among(rows.cells["target"], [code]), cells.meaning(code)
        is_no_target = isinstance(value, str) or (value <= 0 and rows.task != "bisection")
        responses = rows.cells["response"][has_code]
        is_miss = _is_missing(responses) | cells.are_among(responses, rows.layout.missing)
        if is_no_target or is_miss.all():
            rows.drop(has_code, "rows without a target")


def _remark_on_screens(rows: TrialRows) -> None:
    for heading, column in rows.others().items():
        kinds = column.unique() if cells.plain_name(heading) in rows.columns.program.screen else []
        if len(kinds) > 1 and heading not in rows.columns.named:
            notify(
                f"{rows.columns.program.name} writes a row for each screen, and the rows that "
                f"count as trials differ in {heading!r}: {listed([*map(cells.label, kinds)])}. "
                f"If some are no trials, give --where {heading}=VALUE."
            )


def _timeouts(rows: TrialRows, values: np.ndarray) -> np.ndarray:
    """Find misses, which OpenSesame logs with the deadline as their time, and E-Prime with 0."""
    program, name = rows.columns.program, cells.plain_name(rows.headings["response"])
    missed = np.zeros(len(rows), bool)
    if program is EPRIME and re.fullmatch(program.response_time, name):
        missed = values == 0
    elif program is OPENSESAME and name.startswith("responsetime"):
        for heading, keys in rows.others().items():
            if cells.plain_name(heading) == name.replace("time", "", 1):
                missed = np.isin(cells.per_value(keys, cells.label), ["None", "null"])
    if missed.any():
        notify(f"Trials that {program.name} logged without a key press count as misses.")
    return missed


def _answers(rows: TrialRows) -> np.ndarray:
    long, missing = cells.meaning(rows.layout.long), set(map(cells.meaning, rows.layout.missing))

    def answer(cell: Any) -> float | str | None:
        meaning = cells.meaning(cell)
        if meaning == long and meaning not in missing:  # even if it is a key such as "."
            return meaning
        return None if meaning in missing or cells.is_missing(cell) else meaning

    return cells.per_value(rows.cells["response"], answer)


def _check_targets(rows: TrialRows, targets: np.ndarray) -> None:
    fault = "is no target, which must be positive. --missing or --where leaves such rows out."
    lowest, others = targets.min(initial=1), abs(targets[targets > targets.min(initial=1)])
    is_signed = lowest < 0 and -lowest < 10 * others.max(initial=0)
    if rows.task != "bisection" or rows.layout.standard or not is_signed:
        rows.refuse(targets <= 0, "target", fault)


def _timed(rows: TrialRows) -> dict[str, Any]:
    """Return the columns of targets and responses in seconds, or of targets and answers."""
    task, options = rows.task, rows.layout
    parts = ["target"] * (not options.target) + ["response"] * (task != "bisection")
    decimal = None if options.wide else times.decimal_mark(rows, *parts)
    written = {}
    if "target" in parts:
        written["target"] = times.numbers(rows, "target", decimal)
    if "response" in parts:
        written["response"] = times.numbers(rows, "response", decimal, options.missing)
        written["response"].values[_timeouts(rows, written["response"].values)] = np.nan
    seconds = times.seconds(rows, written)

    targets = seconds.get("target", np.full(len(rows), options.target))
    targets = (targets + (options.standard or 0)).round(9)
    if "target" in seconds:
        _check_targets(rows, targets)
    if task == "bisection":
        return {"target_s": targets, "long": _answers(rows)}
    responses, earliest = seconds["response"], options.min_response
    if earliest is None and task == "peak":
        earliest = rows.columns.program.carry_over
    if earliest is not None:
        early = responses < earliest
        rows.tally.left_out[f"responses under {earliest:g} s"] += int(early.sum())
        responses[early] = np.nan  # the trial itself stays
    return {
        "target_s": targets,
        "response_s": responses,
        "written_response": written["response"].values,
    }


def trials_in(table: Table, wanted: WantedColumns, file: str, tally: Tally) -> pd.DataFrame:
    """Return the labels, `target_s`, and `response_s` or `long`. Peak data also get `trial`."""
    task, options = wanted.task, wanted.layout
    if table.tick:
        in_seconds: Any = {"unit": None, "response_unit": "s", "response_column": None}
        options = replace(options, time_column="time", event_column="event", **in_seconds)
        wanted = WantedColumns(task, options)
    if not wanted.is_met(table.header):
        raise InputError(hints.explain(table, wanted))
    rows = TrialRows(table, wanted, file, tally)
    shapes.take_units(rows)
    names = list(dict.fromkeys(filter(None, [*options.by, rows.columns.subject, *table.positions])))
    trial_names, loops = as_list(options.trial_column), []

    if options.is_event_log:
        probes.from_events(rows, names, table.tick)
    else:
        loops = probes.outer_loops(rows, trial_names[0]) if task == "peak" else []
        rows.select(options.where)
    if options.wide:
        shapes.stack_wide(rows)
    if not options.target:
        _drop_rows_of_other_tasks(rows)
    for name in trial_names if task == "peak" and not options.is_event_log else []:
        rows.drop(_is_missing(rows.named(name)), "rows without a trial")
    _remark_on_screens(rows)
    if options.count_column:
        shapes.repeat_counted(rows)
    if options.total_column:
        shapes.spell_out_totals(rows)
    shapes.unlist(rows)

    labels = pd.DataFrame({name: cells.per_value(rows.named(name), cells.label) for name in names})
    trials = pd.DataFrame({**labels, **_timed(rows)})
    if options.is_event_log:
        trials["trial"] = rows.cells["trial"].to_numpy()
    elif task == "peak":
        trials["trial"] = probes.number(rows, trial_names, loops, trials[[*names, "target_s"]])
    if not (options.count_column or options.total_column or options.is_event_log):
        shapes.remark_on_counts(rows, trials)
    return trials
