"""A result's recorded trials on one clock, as the formats that we export to need them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .spikes.aligned import AlignedSpikes
from .spikes.simulated import (
    from_result,
    neuron_events,
    neuron_numbers,
    recorded_trials,
    recordings,
)

PAUSE = 1.0  # seconds, at least, between one trial's recording and the next cue


@dataclass(frozen=True)
class Trace:
    name: str
    unit: str
    neurons: np.ndarray
    times: np.ndarray
    values: np.ndarray  # by time and neuron


class Timeline:
    """A result's recorded trials, laid end to end on the clock of an imaginary session.

    With `as_they_ran`, the trials of a real session keep their own times.
    """

    def __init__(self, result: Any, *, as_they_ran: bool = False) -> None:
        self.result, self.about = result, next(iter(recordings(result).values()))
        trials = recorded_trials(result)
        # Cues are further apart than the longest target, so no analysis reaches the next trial.
        periods = np.ceil(np.maximum(trials["until_s"], trials["target_s"].max()) + PAUSE)
        self.cues = (periods.cumsum() - periods).to_numpy() + PAUSE
        if as_they_ran and "cue_s" in trials:
            self.cues = trials["cue_s"].to_numpy()
        self.ends = self.cues + trials.pop("until_s").to_numpy()
        self.trials = trials

    def trains(self, spikes: AlignedSpikes) -> tuple[np.ndarray, np.ndarray]:
        """Return all spike times, sorted by neuron, and the index at which each neuron ends."""
        times = self.cues[spikes.trial_row] + spikes.time
        counts = np.bincount(spikes.neuron_row, minlength=len(spikes.neurons))
        return times[np.lexsort((times, spikes.neuron_row))], np.cumsum(counts)

    def events(self) -> Iterator[tuple[str, AlignedSpikes]]:
        table: pd.DataFrame = neuron_events(self.result)
        for name in self.about["events"]:
            part, _, event = name.rpartition(".")
            own = table[(table["group"] == part) & (table["event"] == event)]
            yield name, from_result(self.result, own, [part])

    def traces(self) -> Iterator[Trace]:
        for name, about in self.about["traces"].items():
            part, times, values = name.rpartition(".")[0], [], []
            neurons = neuron_numbers(self.result, part)
            for target, trials in self.trials.groupby("target_s"):
                arrays = self.result.arrays(target)
                samples = self.cues[trials.index, None] + arrays["recorded_time_s"]
                seen = samples < self.ends[trials.index, None] - 1e-9
                times.append(samples[seen])
                values.append(np.full((times[-1].size, neurons.size), np.nan))
                own = arrays[name].transpose(0, 2, 1)[seen]
                values[-1][:, neurons.searchsorted(arrays[f"{part}.i"])] = own
            order = np.argsort(everyone := np.concatenate(times))
            yield Trace(
                name, about["unit"], neurons, everyone[order], np.concatenate(values)[order]
            )
