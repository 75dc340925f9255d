"""From the log of a session to its `Result`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.session_logs import COLUMNS
from ..errors import InputError, collecting_notices, notify
from ..readout.groups import groups, mean_of
from ..running.result import Result
from .analyze import analyze


def trials_of(log: pd.DataFrame, actions: list[str]) -> pd.DataFrame:
    """A row for each trial, with its labels, its times, and a count of each action and of rewards.

    `response_s` is the time from the trial's start to its first action.
    """
    is_start = (log["event"] == "start").to_numpy()
    trial, times = is_start.cumsum() - 1, log["time_s"].to_numpy()
    table = log[is_start].drop(columns="event").rename(columns={"time_s": "start_s"})
    table["end_s"] = times[log["event"] == "end"]
    is_within = (log["event"] == "end").to_numpy().cumsum() == trial
    acts = log["event"].isin(actions).to_numpy() & is_within
    firsts = pd.Series(times[acts]).groupby(trial[acts]).first().reindex(range(len(table)))
    table["response_s"] = (firsts.to_numpy() - table["start_s"]).round(9)
    for event in dict.fromkeys([*actions, "reward"]):
        own = (log["event"] == event).to_numpy() & is_within
        table[f"n_{event}"] = np.bincount(trial[own], minlength=len(table))
    return table.reset_index(drop=True)


def _counts(trials: pd.DataFrame, labels: list[str], actions: list[str]) -> pd.DataFrame:
    rows = []
    for keys, own in groups(trials, labels):
        sizes = {"n": len(own), "n_missed": int(own["response_s"].isna().sum())}
        totals = {f"n_{k}": int(own[f"n_{k}"].sum()) for k in dict.fromkeys([*actions, "reward"])}
        rows.append(keys | sizes | totals | mean_of("response_s", own["response_s"]))
    return pd.DataFrame(rows)


def result_of(log: pd.DataFrame, run: Mapping[str, Any]) -> Result:
    """`run["session"]` names the task's analysis, its options, and the actions that it takes."""
    about, labels = run["session"], [name for name in log if name not in COLUMNS]
    trials = trials_of(log, about["actions"])
    texts = dict.fromkeys(trials.select_dtypes("category"), object)
    trials = trials.astype(texts)
    counts = _counts(trials, labels, about["actions"])
    if missed := int(counts["n_missed"].sum()):
        notify(f"{missed} of {len(trials)} trials had no response. They stay in the counts.")
    tables = {"events": log, "outcomes": trials, "counts": counts}
    plain = Result(trials, counts, {"kind": "session", **run}, {"events": log})
    if about["analysis"] is None:
        return plain
    try:
        with collecting_notices() as notices:
            analysed = analyze(about["analysis"], plain)
    except InputError as error:  # the log must not be lost
        notify(f"The log could not be analysed, so the summary has only counts. {error}")
        return plain
    if notices:  # each animal may have one of its own
        more = f" run['notices'] has {len(notices) - 1} more." if notices[1:] else ""
        notify(notices[0] + more)
    analysed.run["notices"] = notices
    return Result(
        analysed.trials, analysed.summary(), analysed.run | dict(run), analysed.tables | tables
    )
