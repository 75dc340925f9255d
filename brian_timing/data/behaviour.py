"""Read behavioural data, from files or a DataFrame, into one table of trials."""

import os
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import EmptyFile, InputError, collecting_notices, listed, notify
from . import answers, cells, events, pairs, suspects, taps, targets
from .columns import WantedColumns
from .formats import detect
from .formats.guarded import GuardedReader
from .layout import FileLayout
from .table import Table, Tally, from_frame
from .task_shapes import TASKS
from .trials import trials_in


def _paths(data: Any) -> list[Path]:
    paths = list(map(Path, [data] if isinstance(data, str | os.PathLike) else data))
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("Give at least one file, and none twice: its trials would count double.")
    return paths


def _tables(
    data: pd.DataFrame | list[Path], wanted: WantedColumns, tally: Tally
) -> Iterator[tuple[Table, str]]:
    if isinstance(data, pd.DataFrame):
        yield from_frame(data, wanted), "the table"
        return
    empty = []
    with closing(GuardedReader()) as guarded:
        for path in data:
            try:
                table = detect.read(path, wanted, guarded)
            except EmptyFile:
                table = None
            if table is None or (len(data) > 1 and _is_only_a_header(table)):
                empty.append(str(path))
            else:
                yield table, path.name
    if len(empty) == len(data):
        raise EmptyFile(f"{listed(empty)} {'is' if len(data) == 1 else 'are'} empty.")
    tally.left_out[f"empty files ({listed(empty, 8)})"] += len(empty)


def _is_only_a_header(table: Table) -> bool:
    """A lone row of numbers is no header but a trial, in a file that has no header."""
    return not table.first_rows and not any(map(cells.looks_numeric, table.header[:1]))


def _check_not_empty(trials: pd.DataFrame, tally: Tally) -> None:
    if trials.empty:
        reasons = [f"{count} {reason}" for reason, count in tally.left_out.items() if count]
        values = [f"{name} has {', '.join(sorted(seen))}" for name, seen in tally.values.items()]
        raise InputError(f"No trials are left to analyse. {'; '.join(reasons + values)}")


def _whole_numbers_if_so(labels: pd.Series) -> pd.Series:
    labels = labels.fillna("")
    canonical = all(re.fullmatch("0|[1-9][0-9]{0,14}", label) for label in labels.unique())
    return labels.astype(int if canonical else str)


def _a_row_for_a_silent_probe(presses: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty rows, except for one in each probe that has no press."""
    answered = presses["response_s"].notna()
    silent = ~answered.groupby(presses["trial"]).transform("any") & ~presses["trial"].duplicated()
    return presses[answered | silent]


def _with_meant_targets(task: str, trials: pd.DataFrame, layout: FileLayout) -> pd.DataFrame:
    if trials["target_s"].notna().all():
        return targets.grouped(trials, TASKS[task], layout.target_bins)
    return trials  # the task needs none


def _joined(
    task: str, parts: list[pd.DataFrame], layout: FileLayout, tally: Tally, is_simulated: bool
) -> pd.DataFrame:
    trials, shape = pd.concat(parts, keys=range(len(parts))), TASKS[task]
    labels = [name for name in trials if name not in (*shape.our_columns, "written_response")]
    trials = trials.assign(**{name: _whole_numbers_if_so(trials[name]) for name in labels})
    for name in labels:
        suspects.warn_about_spellings(trials[name], "groups", f"the column {name!r}")
    for name in trials.columns.intersection(shape.further_results):
        if name not in ("observed_s", "beat_s") and trials[name].isna().any():
            raise InputError(f"Only some files have a column for {name}. Analyse them apart.")
    if shape.has_presses:
        file = trials.index.get_level_values(0)
        trials["trial"] = trials.groupby([file, "trial"], sort=False).ngroup()
    trials = trials.reset_index(drop=True)
    if task == "tapping":
        trials = taps.arranged(trials, layout, tally)
    elif task == "comparison":
        trials = pairs.arranged(trials, layout, tally.answers_mean_same)
    elif task == "bisection":
        trials["long"] = answers.coded(trials["long"], layout.long)
    trials = _with_meant_targets(task, trials, layout)
    if shape.has_presses:
        trials = _a_row_for_a_silent_probe(trials)
    else:
        trials["trial"] = trials.groupby([*labels, "target_s"], dropna=False).cumcount()
    if not is_simulated:
        suspects.warn(trials, task, layout)
    return trials[[*labels, *(name for name in shape.our_columns if name in trials)]]


def _left_out(tally: Tally) -> dict[str, int]:
    kinds = listed(sorted(cells.as_text(kind)[:30] for kind in tally.other_events), 8)
    counts = {**tally.left_out, f"events of other kinds ({kinds})": tally.other_events.total()}
    return {reason: count for reason, count in counts.items() if count}


def read(
    task: str, data: Any, layout: FileLayout, *, is_simulated: bool = False
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the trials in a path, paths or a DataFrame, and a record of how they were read.

    A simulated log has no misspelt code and no wrong unit, so we look for neither in it.
    """
    wanted, tally = WantedColumns(task, layout), Tally()
    data = data if isinstance(data, pd.DataFrame) else _paths(data)
    try:
        with collecting_notices() as notices:  # several files may give the same notice
            tables = _tables(data, wanted, tally)
            parts = [trials_in(table, wanted, file, tally) for table, file in tables]
            if not is_simulated:
                events.check_codes(layout, tally.events)
            _check_not_empty(max(parts, key=len), tally)
            trials = _joined(
                task, [part for part in parts if len(part)], layout, tally, is_simulated
            )
            if left_out := _left_out(tally):
                notify(f"Left out: {'; '.join(f'{n} {why}' for why, n in left_out.items())}.")
    finally:
        for notice in dict.fromkeys(notices):
            notify(notice)
    return trials.reset_index(drop=True), {
        "sources": [] if isinstance(data, pd.DataFrame) else list(map(str, data)),
        "left_out": left_out,
        "units": {part: sorted(units) for part, units in tally.units.items()},
        "notices": list(dict.fromkeys(notices)),
    }
