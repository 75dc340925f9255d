"""The course of an experiment: when each animal gets each signal, and when it is to respond."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..machine import Sent, Table
from .interruptions import Interruption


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

    def table(self, timer: int, step: float) -> Table:
        """Each animal has a chain of states, with one for each step in which it gets signals."""
        events = [e for e in self.events if e.only in (None, timer)]
        steps = np.array(
            [np.zeros(len(self), np.int64), *(in_steps(e.times, step) for e in events)]
        )
        span = int(steps.max()) + 1
        moments, state = np.unique(steps + span * np.arange(len(self)), return_inverse=True)
        state, forever = state.reshape(steps.shape), np.full(moments.size, np.inf)
        idle = [Sent(0, ability, 1.0) for ability in self.uses - {e.ability for e in events}]
        sent = [Sent(0, event.ability, float(event.value)) for event in events]
        outputs: dict[Hashable, np.ndarray] = {
            key: np.zeros(moments.size, bool) for key in [*idle, *sent]
        }
        for key, own in zip(sent, state[1:], strict=True):
            outputs[key][own] = True
        following = np.append(moments[1:], 0)
        until = np.where(following % span > 0, following % span * step, np.inf)
        then = np.arange(moments.size) + 1
        return Table(state[0][:, None], forever, until, then, forever, then, outputs)


def by_animal(responses: np.ndarray, labels: Mapping[str, Any]) -> pd.DataFrame:
    """The table of trials. `responses` is by animal and probe, and labels are repeated to fit."""
    columns = {**labels, "animal": np.arange(len(responses))[:, None], "response_s": responses}
    flat = {name: np.broadcast_to(each, responses.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(flat)


def in_steps(times: Any, step: float) -> np.ndarray:
    return np.round(np.asarray(times) / step).astype(np.int64)
