"""Put a recording into a result, as tables of spikes and events, arrays, and a description."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .. import quantities, work
from ..data.spikes.aligned import DIGITS
from ..data.spikes.simulated import events_table
from ..errors import notify
from .outcome import Arrays, Outcome
from .recorder.activity import Activity, Events
from .recorder.parts import SPIKES
from .recorder.selection import Selection, part_of
from .result import Result, version_for

THREADS_FROM = 1_000_000  # spikes
BASE_UNITS = "m", "kg", "s", "A", "K", "mol", "cd"


def _described(selection: Selection) -> dict[str, Any]:
    traces = {}
    for name in selection.variables:
        dimensions = selection.contents[part_of(name)].variables[name.rpartition(".")[2]]
        powers = {base: float(dimensions.get_dimension(base)) for base in BASE_UNITS}
        unit = quantities.unit_name(dimensions)
        traces[name] = {"unit": unit, "powers": {k: v for k, v in powers.items() if v}}
    return {
        "until_s": selection.until,
        "step_s": selection.step,
        "spikes": [part_of(name) for name in selection.events if name.endswith(f".{SPIKES}")],
        "events": [name for name in selection.events if not name.endswith(f".{SPIKES}")],
        "traces": traces,
        "course": selection.course and asdict(selection.course),
    }


def _arrays(selection: Selection, recorded: Activity) -> Arrays:
    arrays = {
        "recorded_trial": np.array(selection.trials),
        "recorded_time_s": selection.times.round(12),
    }
    arrays |= {f"{part}.i": neurons for part, neurons in recorded.neurons.items()}
    return (
        arrays | recorded.traces | ({} if recorded.course is None else {"course": recorded.course})
    )


def _table(lists: Sequence[tuple[float, str, Events]], with_event: bool) -> pd.DataFrame:
    """Write each column only once, because with millions of spikes allocation is the main cost."""
    targets, names, events = zip(*lists, strict=True)
    sizes = [len(each.times) for each in events]

    def labels(texts: list[str]) -> pd.Categorical:
        known = pd.Index(sorted(set(compress(texts, sizes))), dtype=str)
        codes = pd.Categorical.from_codes(known.get_indexer(texts), known).codes
        return pd.Categorical.from_codes(np.repeat(codes, sizes), known, validate=False)

    ends = np.cumsum(sizes)
    trial, neuron = (np.empty(ends[-1], np.int32) for _ in range(2))
    target, time = (np.empty(ends[-1]) for _ in range(2))

    def fill(k: int) -> None:
        own, each = slice(ends[k] - sizes[k], ends[k]), events[k]
        target[own], trial[own] = targets[k], each.trial
        neuron[own] = np.repeat(each.neurons.astype(np.int32), each.counts)
        np.multiply(each.times, each.unit, out=time[own]).round(DIGITS, out=time[own])

    spread = work.in_parallel if ends[-1] > THREADS_FROM else map
    list(spread(fill, range(len(events))))
    columns: dict[str, Any] = {"target_s": target, "trial": trial}
    columns["group"] = labels([part_of(name) for name in names])
    if with_event:
        columns["event"] = labels([name.rpartition(".")[2] for name in names])
    return pd.DataFrame(columns | {"neuron": neuron, "time_s": time}, copy=False)


def add_to(result: Result, selections: Sequence[Selection], outcomes: Sequence[Outcome]) -> None:
    """`selections` and `outcomes` have one entry for each target of the result."""
    others = events_table(result.run)
    lists: dict[str, list[tuple[float, str, Events]]] = {"spikes": [], others: []}
    n_late = 0
    for point, selection, outcome in zip(result.run["points"], selections, outcomes, strict=True):
        assert outcome.activity is not None
        target, point["recording"] = point["target_s"], _described(selection)
        result.arrays(target).update(_arrays(selection, outcome.activity))
        for name in selection.events:
            kind = "spikes" if name.endswith(f".{SPIKES}") else others
            lists[kind] += [(target, name, each) for each in outcome.activity.events[name]]
        if "response_s" in outcome.columns:
            n_late += (outcome.columns["response_s"][selection.trials] >= selection.until).sum()
    result.tables |= {k: _table(each, k != "spikes") for k, each in lists.items() if each}
    result.run["format_version"] = version_for(result.run)
    for part in dict.fromkeys(map(part_of, selections[0].events)):
        if len({selection.contents[part].size for selection in selections}) > 1:
            notify(
                f"The size of {part} differs by target, so a number is not one cell throughout. In "
                "an analysis, a cell counts as silent at a target that lacks it."
            )
    if n_late:
        notify(f"{n_late} recorded trials responded after their recording. Raise record_until.")
