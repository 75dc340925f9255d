"""The neurons' activity that was recorded at one target, whichever engine ran it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import runs_from
from .selection import Selection, part_of


class Events(NamedTuple):
    """One trial's events. A table would take three times the memory, so it is made last."""

    trial: int
    neurons: np.ndarray
    counts: np.ndarray  # of each neuron
    times: np.ndarray  # neuron after neuron
    unit: float = 1  # of `times`, in seconds


def gathered(
    rows: np.ndarray,
    times: np.ndarray,
    wanted: np.ndarray,
    trials: Sequence[int],
    neurons: np.ndarray,
) -> list[Events]:
    """Sort a monitor's events into trials. `wanted[k, n]` is the row of `neurons[n]` in trial k."""
    order = np.argsort(rows, kind="stable")
    starts, ends = (rows[order].searchsorted(wanted.ravel(), side) for side in ("left", "right"))
    counts = ends - starts
    places = runs_from(starts, counts)
    counts = counts.reshape(wanted.shape)
    by_trial = np.split(times[order[places]], np.cumsum(counts.sum(axis=1))[:-1])
    return [Events(trial, neurons, counts[k], by_trial[k]) for k, trial in enumerate(trials)]


@dataclass(frozen=True)
class Activity:
    events: dict[str, list[Events]] = field(default_factory=dict)
    traces: dict[str, np.ndarray] = field(default_factory=dict)  # by trial, neuron and sample
    neurons: dict[str, np.ndarray] = field(
        default_factory=dict
    )  # the recorded neurons of each part
    course: np.ndarray | None = None  # by trial and sample

    @property
    def n_trials(self) -> int:
        return max([*map(len, self.events.values()), *map(len, self.traces.values())])

    def __or__(self, other: "Activity") -> "Activity":
        course = other.course if self.course is None else self.course
        events, traces = self.events | other.events, self.traces | other.traces
        return Activity(events, traces, self.neurons | other.neurons, course)

    def renumbered(self, shift: int) -> "Activity":
        events = {
            name: [each._replace(trial=each.trial + shift) for each in trials]
            for name, trials in self.events.items()
        }
        return replace(self, events=events)


def one_spike_each(name: str, times: np.ndarray, selection: Selection) -> Activity:
    """Activity in which each neuron spikes once, at `times[trial, neuron]`, unless that is NaN."""
    if name not in selection.events:
        return Activity()
    neurons = selection.neurons(times.shape[1])
    kept = times[:, neurons]
    fired = kept < selection.until - 1e-9
    events = [
        Events(trial, neurons, fired[k] * 1, kept[k, fired[k]])
        for k, trial in enumerate(selection.trials)
    ]
    return Activity({name: events}, neurons={part_of(name): neurons})


def trial_by_trial(sources: Sequence[Activity]) -> Activity:
    """Take trial k from `sources[k]`. All of them hold the same trials."""
    first, each = sources[0], list(enumerate(sources))
    if all(own is first for own in sources):
        return first
    events = {name: [own.events[name][k] for k, own in each] for name in first.events}
    traces = {name: np.stack([own.traces[name][k] for k, own in each]) for name in first.traces}
    courses = [own.course[k] for k, own in each if own.course is not None]
    return Activity(events, traces, first.neurons, np.stack(courses) if courses else None)


def one_after_another(pieces: Sequence[Activity]) -> Activity:
    """Join the activity of consecutive batches of trials."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    neurons = {
        part: np.unique(np.concatenate([piece.neurons[part] for piece in pieces]))
        for part in first.neurons
    }

    def padded(piece: Activity, name: str) -> np.ndarray:
        """With random connections, each build may have a different number of synapses."""
        own, everyone = piece.traces[name], neurons[part_of(name)]
        whole = np.full((len(own), everyone.size, own.shape[2]), np.nan)
        whole[:, everyone.searchsorted(piece.neurons[part_of(name)])] = own
        return whole

    events = {name: [each for p in pieces for each in p.events[name]] for name in first.events}
    traces = {name: np.concatenate([padded(p, name) for p in pieces]) for name in first.traces}
    courses = [piece.course for piece in pieces if piece.course is not None]
    return Activity(events, traces, neurons, np.concatenate(courses) if courses else None)
