"""The log of a simulated session is read as a lab's is. This supplies the options that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..errors import InputError
from . import behaviour, cells
from .layout import CODES, FileLayout, as_list, checked_where

COLUMNS = "animal", "trial", "time_s", "event"
CONDITIONS = "block", "gap_s", "perturbed"  # these labels split a summary, unless the user says
_PRESSES = {"start_code": "start", "end_code": "end", "response_code": "press"}
_CHOICES = {
    "start_code": "go",
    "end_code": "end",
    "response_code": ["short", "long"],
    "long": "long",
}
OPTIONS: dict[str, dict[str, Any]] = {
    "fixed-interval": _PRESSES,
    "peak": _PRESSES,
    "drl": _PRESSES | {"reward_code": "reward"},
    "switch": {
        "start_code": "start",
        "end_code": "end",
        "short_code": "short",
        "long_code": "long",
    },
    "reproduction": _PRESSES | {"start_code": "go"},
    "bisection": _CHOICES,
    "comparison": _CHOICES | {"first_column": "first_s", "second_column": "second_s"},
    "tapping": _PRESSES | {"beat_code": "beat"},
}
KINDS = {"peak": "probe", "switch": "long"}  # of the trials that an analysis is about


def says_how_to_read(options: Mapping[str, Any]) -> bool:
    return any(
        options.get(name) is not None and not _is_empty(options[name])
        for name in (*CODES, "response_column")
    )


@dataclass(frozen=True)
class SessionLog:
    events: pd.DataFrame
    options: Mapping[str, Any]  # those that the session itself knows

    @classmethod
    def of(cls, task: str, data: Any, options: Mapping[str, Any]) -> "SessionLog | None":
        """Recognise a session's result, or its table of events if the user gives no codes."""
        if "session" in getattr(data, "run", {}) and not isinstance(data, pd.DataFrame):
            about = data.run["session"]
            return cls(data.tables["events"], about["options"] if about["analysis"] == task else {})
        is_ours = isinstance(data, pd.DataFrame) and set(COLUMNS) <= set(data)
        is_ours = is_ours and data["event"].eq("start").any() and not says_how_to_read(options)
        return cls(data, {}) if is_ours else None

    def options_for(self, task: str, given: Mapping[str, Any]) -> dict[str, Any]:
        log = self.events
        own: dict[str, Any] = {"time_column": "time_s", "event_column": "event", "unit": "s"}
        own |= {"subject_column": "animal", **OPTIONS[task], **self.options}
        varied = self.options.get("by", [])
        given = {k: v for k, v in given.items() if v is not None and not _is_empty(v)}
        where = {"kind": KINDS[task]} if task in KINDS and "kind" in log else {}
        where |= self.options.get("where", {}) | checked_where(given.pop("where", {}))
        by = [*varied, *(name for name in CONDITIONS if name in log)]
        if task == "comparison" and "standard_s" in log and log["standard_s"].nunique() == 1:
            own["standard"] = float(log["standard_s"].max())
        return own | {"by": by} | given | {"where": where}

    def read(self, task: str, layout: FileLayout) -> tuple[pd.DataFrame, dict[str, Any]]:
        """An animal may never have responded, so a code that is not in the log is no mistake."""
        log, codes = self.events, [code for own in layout.codes().values() for code in own]
        checks.columns(log, *layout.where, *layout.by)
        kept = log["event"].isin(codes).to_numpy(copy=True)
        for name, values in layout.where.items():
            kept &= cells.are_among(log[name].astype(object), as_list(values))
        if not log["event"][kept].isin(layout.start_code).any():
            raise InputError(f"The session has no trials for the {task} analysis.")
        # The readers take labels for text, so each stands in as a number and is then put back.
        coded = {name: pd.factorize(log[name][kept], use_na_sentinel=False) for name in layout.by}
        table = log[kept].drop(columns="trial").assign(**{k: v[0] for k, v in coded.items()})
        whole = replace(layout, where={})
        trials, record = behaviour.read(task, table, whole, is_simulated=True)
        labels = {name: values.to_numpy()[trials[name]] for name, (_, values) in coded.items()}
        return trials.assign(**labels), record


def _is_empty(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value


def end_to_end(log: pd.DataFrame, pause: float) -> pd.DataFrame:
    """Put the animals one after another on a single clock, with a `pause` between them."""
    lengths = np.ceil(log.groupby("animal")["time_s"].max() + pause)
    return log.assign(time_s=log["time_s"] + log["animal"].map(lengths.cumsum() - lengths))
