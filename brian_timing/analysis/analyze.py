"""Summarise behavioural data, for each group and for each subject."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from .. import checks
from ..readout import peak
from ..readout.bisection import LAPSES, bisection_summary, proportions
from ..readout.groups import across_subjects
from ..readout.responses import response_summary, robust_summary, scalar_summary
from ..running.result import Result
from .reading import read_behaviour
from .spikes import analyze_spikes

Tables = dict[str, pd.DataFrame]
Groupings = list[list[str]]  # lists of columns to group by, from the coarsest to the finest


def _reproduction(trials: pd.DataFrame, groupings: Groupings) -> list[Tables]:
    tables = []
    for by in groupings:
        summary = response_summary(trials, by).merge(robust_summary(trials, by))
        tables.append({"summary": summary, "scalar": scalar_summary(trials, by)})
    return tables


def _bisection(trials: pd.DataFrame, groupings: Groupings, **form: Any) -> list[Tables]:
    return [
        {"summary": bisection_summary(trials, by, **form), "curves": proportions(trials, by)}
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
    "reproduction": (_reproduction, ["mean_s", "bias_s", "sd_s", "cv", "robust_sd_s"]),
    "bisection": (_bisection, ["bisection_point_s", "limen_s", "weber", *LAPSES]),
    "peak": (_peak, ["peak_s", "width_s", "start_s", "stop_s"]),
}


def summarise(
    task: str,
    trials: pd.DataFrame,
    run: Mapping[str, Any],
    by: Sequence[str] = (),
    subject: str | None = None,
    **settings: Any,
) -> Result:
    """Tabulate trials that are already read, and record `run` and `settings` in the result."""
    tabulate, measures = _TASKS[task]
    several = subject is not None and trials[subject].nunique() > 1
    finer = [[*by, str(subject)]] if several and subject not in by else []
    tables, *within = tabulate(trials, [list(by), *finer], **settings)
    own = within[0] if within else tables
    if several:
        keys = [name for name in [*by, "target_s"] if name != subject and name in own["summary"]]
        measures = [name for name in measures if name in own["summary"]]
        tables["group"] = across_subjects(own["summary"], keys, measures)
    if within:
        tables |= {"subjects": own["summary"], "subjects_scalar": own.get("scalar", pd.DataFrame())}
    record = {"kind": task, **run, "by": list(by), **settings}
    return Result(trials, tables.pop("summary"), record, tables)


def analyze(task: str, data: Any, **options: Any) -> Result:
    """Analyse behaviour or spikes, whether real or simulated.

    Args:
        task: "reproduction", "bisection", "peak" or "spikes".
        data: A path, a list of paths, a DataFrame or a `Result`.
        **options: The options of `brian-timing analyze`, with underscores for hyphens, such as
            `target_column="dur"`. `where` is a dict of columns and the values to keep. Times are
            numbers of seconds or Brian quantities.

    Returns:
        A result whose summary pools the subjects within each group of `by`. If there are several
        subjects, `tables["subjects"]` has each alone and `tables["group"]` has their means. For
        spikes, `tables["neurons"]` has one row per neuron.
    """
    if checks.choice("task", task, [*_TASKS, "spikes"]) == "spikes":
        return analyze_spikes(data, options)
    read = read_behaviour(task, data, options)
    result = summarise(task, read.trials, read.record, read.by, read.subject, **read.settings)
    result.tables |= read.set_aside
    return result
