"""One readout for real and simulated behaviour."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..data import behaviour
from ..errors import InputError, notify
from ..readout import peak
from ..readout.bisection import bisection_summary, proportions
from ..readout.groups import across_subjects
from ..readout.responses import response_summary, scalar_summary
from .result import Result

Tables = dict[str, pd.DataFrame]
Groupings = list[list[str]]  # of columns, the finest last


def _reproduction(trials: pd.DataFrame, groupings: Groupings) -> list[Tables]:
    return [
        {"summary": response_summary(trials, by), "scalar": scalar_summary(trials, by)}
        for by in groupings
    ]


def _bisection(trials: pd.DataFrame, groupings: Groupings) -> list[Tables]:
    return [
        {"summary": bisection_summary(trials, by), "curves": proportions(trials, by)}
        for by in groupings
    ]


def _peak(
    trials: pd.DataFrame, groupings: Groupings, bin: float | None, length: float | None
) -> list[Tables]:
    bursts, tables = peak.start_stop_times(trials, groupings[-1], length), []
    for by in groupings:
        curves = peak.rate_curves(trials, by, bin, length)
        summary = peak.peak_summary(trials, by, bin, length)
        summary = summary.merge(peak.burst_summary(bursts, by, length))
        scalar = peak.curve_superposition(curves, by)
        tables.append({"summary": summary, "curves": curves, "bursts": bursts, "scalar": scalar})
    return tables


# Each task's tables, and the measures that are averaged over subjects.
_TASKS: dict[str, tuple[Callable[..., list[Tables]], list[str]]] = {
    "reproduction": (_reproduction, ["mean_s", "bias_s", "sd_s", "cv"]),
    "bisection": (_bisection, ["bisection_point_s", "limen_s", "weber"]),
    "peak": (_peak, ["peak_s", "width_s", "start_s", "stop_s"]),
}


def summarise(
    task: str,
    trials: pd.DataFrame,
    run: Mapping[str, Any],
    by: Sequence[str] = (),
    subject: str | None = None,
    **binning: Any,
) -> Result:
    tabulate, measures = _TASKS[task]
    several = subject is not None and trials[subject].nunique() > 1
    finer = [[*by, str(subject)]] if several and subject not in by else []
    tables, *within = tabulate(trials, [list(by), *finer], **binning)
    own = within[0] if within else tables
    if several:
        keys = [name for name in [*by, "target_s"] if name != subject and name in own["summary"]]
        tables["group"] = across_subjects(own["summary"], keys, measures)
    if within:
        tables |= {"subjects": own["summary"], "subjects_scalar": own.get("scalar", pd.DataFrame())}
    record = {"kind": task, **run, "by": list(by), **binning}
    return Result(trials, tables.pop("summary"), record, tables)


def in_seconds(name: str, time: Any) -> float | None:
    """A number of seconds, or a Brian time."""
    if hasattr(time, "dim"):
        from ..engine.quantities import duration

        return float(duration(name, time))
    return time


def read_behaviour(
    task: str, data: Any, options: Mapping[str, Any]
) -> tuple[behaviour.Behaviour, behaviour.Layout, dict[str, Any], dict[str, Any]]:
    """The trials, their layout, the peak task's bin and length, and the record for run.json."""
    times = ("target", "tick", "min_response", "bin", "length")
    given = {k: in_seconds(k, value) if k in times else value for k, value in options.items()}
    binning = {name: given.pop(name, None) for name in ("bin", "length")}
    if isinstance(data, Result):
        binning = {name: value or data.run.get(name) for name, value in binning.items()}
        data = data.trials
    if task != "peak":
        if any(binning.values()):
            raise InputError("bin and length belong to the peak analysis.")
        binning = {}
    layout = behaviour.Layout.of(given)
    read = behaviour.read(task, data, layout)
    if task == "peak":
        targets, presses = read.trials["target_s"], read.trials["response_s"]
        ends = {target: peak.probe_length(target, binning["length"]) for target in targets.unique()}
        outside = int(((presses < 0) | (presses >= targets.map(ends))).sum())
        if outside:
            read.left_out["presses outside the probe's length"] = outside
            notify(f"Left out of the curves: {outside} presses outside the probe's length.")
    used = {name: value for name, value in asdict(layout).items() if value}
    settings: Any = {k: v if isinstance(v, int | float | list) else str(v) for k, v in used.items()}
    settings["where"] = {k: np.atleast_1d(v).astype(str).tolist() for k, v in layout.where.items()}
    record = {"sources": read.sources, "options": settings, "left_out": read.left_out}
    return read, layout, binning, record


def analyze(task: str, data: Any, **options: Any) -> Result:
    """Analyse "reproduction", "bisection" or "peak" data: files, a DataFrame or a `Result`.

    The options are those of `brian-timing analyze`, with underscores; `where` is a dict, and times
    are seconds or Brian quantities. The summary pools subjects within each group of `by`. Given
    subjects, `tables["subjects"]` has each alone, and `tables["group"]` their means.
    """
    read, layout, binning, record = read_behaviour(task, data, options)
    return summarise(task, read.trials, record, layout.by, read.subject, **binning)
