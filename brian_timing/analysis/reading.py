"""Check the options of `analyze`, `fit` and `recover`, and read their trials."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data import behaviour
from ..data.layout import TIMES, FileLayout, check_home
from ..data.session_logs import SessionLog, says_how_to_read
from ..data.task_shapes import WITH_RATES
from ..errors import collecting_notices, notify
from ..readout.bisection import TIME_SCALES
from ..readout.responses import are_outliers
from ..running.result import Result, load
from . import trial_ends
from .tables import ANALYSES

# The options that are not about the files, and the tasks that each belongs to.
SETTINGS = {
    name: [task for task, analysis in ANALYSES.items() if name in analysis.settings.split()]
    for name in "bin length lapses time_scale outliers burst reference".split()
}
TIME_OPTIONS = (*TIMES, "bin", "length", "burst")


@dataclass(frozen=True)
class AnalysisInput:
    trials: pd.DataFrame
    by: list[str]
    subject: str | None  # the name of the column of subjects, if there is one
    settings: dict[str, Any]  # those of SETTINGS that belong to the task
    set_aside: dict[str, pd.DataFrame]
    record: dict[str, Any]  # for run.json


def in_seconds(name: str, time: Any) -> Any:
    """Convert a Brian time to seconds. A plain number already is in seconds."""
    if name == "target" and (isinstance(time, list | tuple) or np.ndim(time) > 0):
        each = [in_seconds(name, one) for one in time]
        return each[0] if len(each) == 1 else each
    if hasattr(time, "dim"):
        from ..quantities import duration

        return float(duration(name, time)) if time != 0 * time else 0.0
    return time


def _settings(task: str, given: dict[str, Any], data: Any) -> dict[str, Any]:
    """Remove the settings of the analysis from `given`, check them, and return them."""
    settings = {name: given.pop(name, None) for name in SETTINGS}
    for name, value in settings.items():
        if value:
            check_home(name, task, SETTINGS[name])
    checks.flag("lapses", settings["lapses"] or False)
    checks.choice("time scale", settings["time_scale"] or "linear", TIME_SCALES)
    kept = {k: v for k, v in settings.items() if task in SETTINGS[k] and v is not None}
    if task not in SETTINGS["bin"]:
        return kept
    earlier = data.run if isinstance(data, Result) and data.run["kind"] in (task, "fit") else {}
    return kept | {name: settings[name] or earlier.get(name) for name in ("bin", "length")}


def _options_for_run_json(layout: FileLayout, units: Mapping[str, list[str]]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return value if isinstance(value, int | float) else str(value)

    defaults: dict[str, Any] = {"trial_column": "trial", "long": 1}
    if all(each == ["s"] for each in units.values()):
        defaults["unit"] = "s"
    options = defaults | {name: plain(value) for name, value in layout.given().items()}
    return options | {"where": {k: list(map(str, v)) for k, v in layout.where.items()}}


def _opened_if_a_session(data: Any, options: Mapping[str, Any]) -> Any:
    """A saved session may be given as its folder, or as the table of events in that."""
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if (
        isinstance(paths, list | tuple)
        and len(paths) == 1
        and isinstance(paths[0], str | os.PathLike)
    ):
        path = Path(paths[0])
        folder = (
            path.parent if path.name == "events.csv" and not says_how_to_read(options) else path
        )
        if (folder / "run.json").is_file() and "session" in (result := load(folder)).run:
            return result
    return data


def read_behaviour(task: str, data: Any, options: Mapping[str, Any]) -> AnalysisInput:
    checks.choice("task", task, ANALYSES)
    checks.known_names(options, [*vars(FileLayout()), *SETTINGS], "option")
    data = _opened_if_a_session(data, options)
    if log := SessionLog.of(task, data, options):
        options, data = log.options_for(task, options), log.events
    given = {k: in_seconds(k, v) if k in TIME_OPTIONS else v for k, v in options.items()}
    settings = _settings(task, given, data)
    layout = FileLayout.of(task, given)
    table = data.trials if isinstance(data, Result) else data
    trials, record = log.read(task, layout) if log else behaviour.read(task, table, layout)
    record["options"] = _options_for_run_json(layout, record["units"])
    subject = layout.subject_column or ("subject" if "subject" in trials else None)
    if task in WITH_RATES:
        with collecting_notices() as notices:
            trials = trial_ends.with_ends(task, trials, data, settings["length"])
        for notice in notices:
            notify(notice)
        record["notices"] += notices
        if outside := trial_ends.n_presses_outside(task, trials, settings["length"]):
            reason = f"presses outside the {'probe' if task == 'peak' else 'trial'}'s length"
            record["left_out"][reason] = outside
            notify(f"Left out of the curves: {outside} {reason}.")
    set_aside = {}
    # In tapping it is an interval that is an outlier, and no row can go without joining two.
    if task != "tapping" and (limit := settings.pop("outliers", None)) is not None:
        within = list(dict.fromkeys(filter(None, [*layout.by, subject])))
        strays = are_outliers(trials, limit, within)
        reason = f"responses over {limit:g} robust SDs from their median"
        record["left_out"][reason], record["options"]["outliers"] = int(strays.sum()), limit
        notify(f"Set aside as outliers: {strays.sum()} {reason}.")
        trials, set_aside = trials[~strays], {"outliers": trials[strays]} if strays.any() else {}
    return AnalysisInput(trials, list(layout.by), subject, settings, set_aside, record)
