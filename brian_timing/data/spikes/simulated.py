"""Read the spikes or the rates that a simulation recorded from its `Result`."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from . import population
from .aligned import COLUMNS, NEURON, TRIAL, Aligned, AlignedSpikes
from .long_tables import from_table
from .options import SpikeOptions
from .rates import AlignedRates, Samples

_KINDS = {"target_s": float, "trial": "int32", "neuron": "int32", "time_s": float}


def empty_table(*texts: str) -> pd.DataFrame:
    names = [*COLUMNS[:3], *texts, *COLUMNS[3:]]
    return pd.DataFrame({name: pd.Series(dtype=_KINDS.get(name, "category")) for name in names})


def has_recording(run: Any) -> bool:
    return any("recording" in point for point in run.get("points", []))


def recordings(result: Any) -> dict[float, dict[str, Any]]:
    """Return run.json's description of the recording at each target."""
    if not has_recording(result.run):
        raise InputError(
            "This result has no recording of neurons. Simulate with record=True, or run with "
            "--record."
        )
    return {point["target_s"]: point["recording"] for point in result.run["points"]}


def events_table(run: Any) -> str:
    """The name of the table of the neurons' events. In a session, `events` is the log."""
    return "neuron_events" if "session" in run else "events"


def neuron_events(result: Any) -> pd.DataFrame:
    recordings(result)
    return result.tables.get(events_table(result.run), empty_table("event"))


def timers_trials(result: Any) -> pd.DataFrame:
    """A task's trials are presses or choices, so it lists the timer's own trials apart."""
    return result.tables.get("timer", result.trials)


def recorded_trials(result: Any) -> pd.DataFrame:
    """Return the recorded rows of `result.trials`, with each recording's end as `until_s`."""
    kept = []
    for target, about in sorted(recordings(result).items()):
        trials = result.arrays(target)["recorded_trial"]
        kept.append(
            pd.DataFrame({"target_s": target, "trial": trials, "until_s": about["until_s"]})
        )
    known = timers_trials(result)  # in a session, each trial has an end of its own
    recorded = pd.concat(kept).drop(columns=known.columns.intersection(["until_s"]))
    return recorded.merge(known, on=TRIAL, how="left")


def neuron_numbers(result: Any, part: str) -> np.ndarray:
    """List a part's neurons over all targets. A bank of oscillators grows with its target."""
    each = [result.arrays(target)[f"{part}.i"] for target in recordings(result)]
    return np.unique(np.concatenate(each))


def from_result(result: Any, table: pd.DataFrame | None = None, parts: Any = None) -> AlignedSpikes:
    """Align a result's spikes, or else the events in `table`, which come from `parts`."""
    if table is None:
        table, parts = result.spikes, next(iter(recordings(result).values()))["spikes"]
    trials = recorded_trials(result).assign(from_s=0.0)
    numbers = [(part, number) for part in sorted(parts) for number in neuron_numbers(result, part)]
    neurons = pd.DataFrame(numbers, columns=NEURON)
    if table.empty:
        no_rows = np.empty(0, np.int32)
        return AlignedSpikes(trials, neurons, no_rows, no_rows, np.empty(0))
    active = from_table(table)
    assert isinstance(active, AlignedSpikes)
    places = [
        pd.MultiIndex.from_frame(whole[keys]).get_indexer(pd.MultiIndex.from_frame(some[keys]))
        for whole, some, keys in [(trials, active.trials, TRIAL), (neurons, active.neurons, NEURON)]
    ]
    if min(each.min() for each in places) < 0:
        raise InputError("The result's spikes name a trial or a neuron that it did not record.")
    trial_row, neuron_row = (each.astype(np.int32) for each in places)
    rows = trial_row[active.trial_row], neuron_row[active.neuron_row]
    return AlignedSpikes(trials, neurons, *rows, active.time)


def _of_variable(result: Any, name: str) -> AlignedRates:
    part, samples = name.rpartition(".")[0], []
    numbers = neuron_numbers(result, part)
    for target in sorted(recordings(result)):
        arrays = result.arrays(target)
        for trace in arrays[name]:
            values = np.full((trace.shape[1], numbers.size), np.nan)
            values[:, numbers.searchsorted(arrays[f"{part}.i"])] = trace.T
            samples.append(Samples.at(arrays["recorded_time_s"], values))
    neurons = pd.DataFrame({"group": part, "neuron": numbers})
    return AlignedRates(recorded_trials(result).assign(from_s=0.0), neurons, samples)


def population_of(result: Any, options: SpikeOptions) -> Aligned:
    """Return the spikes, or a recorded variable if one is named or no population spikes."""
    about = next(iter(recordings(result).values()))
    if population.needs_rates(about["spikes"], options):
        sizes = {k: len(neuron_numbers(result, k.rpartition(".")[0])) for k in about["traces"]}
        if name := population.variable(sizes, options.variable, "The result"):
            return _of_variable(result, name)
    return from_result(result)
