"""The course of an experiment: when each animal gets each signal, and when it is to respond."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

Interruption = Sequence[tuple[float, str, float]]  # time in the trial, ability and value


@dataclass(frozen=True)
class Event:
    ability: str
    times: np.ndarray  # one for each animal
    value: float
    only: int | None = None  # if given, the signal reaches only this target's timer


@dataclass
class Script:
    """Times are in seconds. Each animal has a clock of its own, `now`."""

    now: np.ndarray
    rest: float  # the time that a signal is given to take effect
    uses: set[str] = field(default_factory=set)  # abilities to connect, even without an event
    events: list[Event] = field(default_factory=list)
    probes: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)  # start and end

    def __len__(self) -> int:
        return self.now.size

    def signal(
        self, ability: str, after: Any = 0, value: float = 1, only: int | None = None
    ) -> None:
        self.uses.add(ability)
        self.events.append(Event(ability, self.now + after, value, only))

    def change_speed(self, factor: float) -> None:
        self.signal("change_speed", value=factor)
        self.now = self.now + self.rest

    def reward(self, *intervals: Any) -> None:
        """A trial that ends in a reward. With several timers, each has its own interval."""
        self.signal("reset")
        for timer, interval in enumerate(intervals):
            self.signal("learn", interval, only=timer)
        self.now = self.now + np.max(intervals, axis=0) + self.rest

    def probe(self, wait: float, interruption: Interruption = (), reset: bool = True) -> None:
        """A trial without a reward, in which the response is measured."""
        if reset:
            self.signal("reset")
        for after, ability, value in interruption:
            self.signal(ability, after, value)
        self.probes.append((self.now, self.now + wait))
        self.now = self.now + wait

    def of(self, animals: range) -> "Script":
        some = slice(animals.start, animals.stop)
        events = [replace(event, times=event.times[some]) for event in self.events]
        probes = [(start[some], end[some]) for start, end in self.probes]
        return replace(self, now=self.now[some], events=events, probes=probes)

    def spikes(self, ability: str, timer: int, step: float) -> tuple[list[float], Any, Any]:
        """An ability's distinct values, and its spikes. Each animal has a neuron for each value."""
        events = [e for e in self.events if e.ability == ability and e.only in (None, timer)]
        values = list(dict.fromkeys(event.value for event in events)) or [1.0]
        neurons = (values.index(e.value) * len(self) + np.arange(len(self)) for e in events)
        steps = (in_steps(event.times, step) for event in events)
        spikes = np.unique([_end_to_end(neurons), _end_to_end(steps)], axis=1)
        return values, spikes[0], spikes[1]


def by_animal(responses: np.ndarray, labels: Mapping[str, Any]) -> pd.DataFrame:
    """The table of trials. `responses` is by animal and probe, and labels are repeated to fit."""
    columns = {**labels, "animal": np.arange(len(responses))[:, None], "response_s": responses}
    flat = {name: np.broadcast_to(each, responses.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(flat)


def in_steps(times: Any, step: float) -> np.ndarray:
    return np.round(np.asarray(times) / step).astype(np.int64)


def _end_to_end(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *arrays])
