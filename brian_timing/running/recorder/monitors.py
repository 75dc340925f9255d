"""Record from a circuit's Brian objects, with Brian's own monitors."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, EventMonitor, NeuronGroup, StateMonitor, second

from ...circuit.circuit import Circuit, parts_of
from ...engine.brian.run_spec import Window
from .activity import Activity, Events, gathered
from .parts import SPIKES, whole_group
from .rows import NO_ROW, Trials, rows_by_trial
from .selection import Selection, part_of


class Spans(NamedTuple):
    """The recorded trials: the number of each, the time of its cue, and its length."""

    trials: Sequence[int]
    cues: np.ndarray
    lengths: np.ndarray


class Monitors:
    """The recorded trials are the circuit's first rows, or one row has them `in_turn`."""

    def __init__(
        self,
        circuit: Circuit,
        selection: Selection,
        trials: Trials,
        in_turn: bool,
        name: str = "bt",
    ) -> None:
        self._selection, self._in_turn, self._name = selection, in_turn, name
        self._parts = parts_of(circuit)
        self.monitors: list[Any] = []
        self._clock = Clock(selection.step * second, name=f"{name}_samples")
        side_by_side = 1 if in_turn else len(selection.trials)
        course = [f"output.{selection.course.variable}"] if selection.course else []
        self._rows, self._neurons = {}, {}
        for part in dict.fromkeys(map(part_of, [*selection.events, *selection.variables, *course])):
            rows = rows_by_trial(self._parts[part], circuit, trials, side_by_side)
            self._neurons[part] = selection.neurons(rows.shape[1])
            self._rows[part] = rows[:, self._neurons[part]]
        self._events = {name: self._watch_events(name) for name in selection.events}
        self._traces = {name: self._watch_variable(name) for name in selection.variables}
        self._course = self._watch_variable(*course) if course else None

    def every(self, period: float, first_cue: float = 0) -> tuple[Spans, Window]:
        """For trials of one length. Those that are side by side have a `period` of 0."""
        trials, until = self._selection.trials, self._selection.until
        cues = first_cue + period * np.arange(len(trials), dtype=float)
        window = Window(self.monitors, first_cue, cues[-1] + until, 1 if period else cues.size)
        return Spans(trials, cues, np.full(cues.size, until)), window

    def _add(self, kind: Any, *arguments: Any, **options: Any) -> Any:
        self.monitors.append(
            kind(*arguments, name=f"{self._name}_record_{len(self.monitors)}", **options)
        )
        return self.monitors[-1]

    def _watch_events(self, name: str) -> Callable[[Spans], list[Events]]:
        part, _, event = name.rpartition(".")
        event = "spike" if event == SPIKES else event
        group, own = whole_group(self._parts[part])
        rows = np.where(self._rows[part] == NO_ROW, NO_ROW, self._rows[part] + (own.start or 0))
        source, slot = group, {}
        if isinstance(group, NeuronGroup):
            detector = group.thresholder[event]
            slot = {"when": detector.when, "order": detector.order + 1}
            with suppress(ValueError):  # Brian cannot slice a group with indexed links
                source = group[: max(int(rows.max(initial=0)), 0) + 1]
        monitor = self._add(EventMonitor, source, event, **slot)
        neurons = self._neurons[part]
        return lambda spans: self._read_events(monitor.i[:], monitor.t_[:], rows, neurons, spans)

    def _read_events(
        self,
        fired: np.ndarray,
        times: np.ndarray,
        rows: np.ndarray,
        neurons: np.ndarray,
        spans: Spans,
    ) -> list[Events]:
        trial: Any = 0
        if self._in_turn:  # renumber the neurons, as if each trial had rows of its own
            trial = (spans.cues.searchsorted(times + 1e-9) - 1).clip(0)
            stride = max(rows.max(), fired.max(initial=0)) + 1
            fired, rows = (
                fired + trial * stride,
                rows + stride * np.arange(spans.cues.size)[:, None],
            )
        times = np.round(times - spans.cues[trial], 9)
        inside = (times > -1e-9) & (times < spans.lengths[trial] - 1e-9)
        return gathered(fired[inside], times[inside], rows, spans.trials, neurons)

    def _watch_variable(self, name: str) -> Callable[[Spans], np.ndarray]:
        part, _, variable = name.rpartition(".")
        rows = self._rows[part]
        watched = np.unique(rows[rows != NO_ROW])
        monitor = self._add(StateMonitor, self._parts[part], variable, watched, clock=self._clock)

        def read(spans: Spans) -> np.ndarray:
            values, step = np.asarray(getattr(monitor, f"{variable}_")), self._selection.step
            sizes = [replace(self._selection, until=until).n_samples for until in spans.lengths]
            firsts = monitor.t_[:].searchsorted(spans.cues - step / 2)
            traces = np.full((len(sizes), rows.shape[1], max(sizes)), np.nan)
            for k, (trace, first) in enumerate(zip(traces, firsts, strict=True)):
                own, taken = rows[k % len(rows)], values[:, first : first + sizes[k]]
                trace[own != NO_ROW, : taken.shape[1]] = taken[
                    watched.searchsorted(own[own != NO_ROW])
                ]
            return traces

        return read

    def read(self, spans: Spans) -> Activity:
        events = {name: read(spans) for name, read in self._events.items()}
        traces = {name: read(spans) for name, read in self._traces.items()}
        neurons = {part_of(name): self._neurons[part_of(name)] for name in [*events, *traces]}
        return Activity(
            events, traces, neurons, self._course(spans)[:, 0] if self._course else None
        )
