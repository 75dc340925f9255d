"""Record from a circuit's Brian objects, with Brian's own monitors."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from brian2 import Clock, EventMonitor, NeuronGroup, StateMonitor, second

from ...circuit.circuit import Circuit, parts_of
from ...engine.brian.run_spec import Window
from .activity import Activity, Events, gathered
from .parts import SPIKES, whole_group
from .rows import NO_ROW, Trials, rows_by_trial
from .selection import Selection, part_of


class Monitors:
    """The recorded trials are the circuit's first rows or, with a `period`, follow one another."""

    def __init__(
        self,
        circuit: Circuit,
        selection: Selection,
        trials: Trials,
        first_cue: float = 0,
        period: float | None = None,
    ) -> None:
        self._selection, self._first_cue, self._period = selection, first_cue, period
        self._parts = parts_of(circuit)
        self._monitors: list[Any] = []
        self._clock = Clock(selection.step * second, name="bt_samples")
        side_by_side = 1 if period else len(selection.trials)
        course = [f"output.{selection.course.variable}"] if selection.course else []
        self._rows, self._neurons = {}, {}
        for part in dict.fromkeys(map(part_of, [*selection.events, *selection.variables, *course])):
            rows = rows_by_trial(self._parts[part], circuit, trials, side_by_side)
            self._neurons[part] = selection.neurons(rows.shape[1])
            self._rows[part] = rows[:, self._neurons[part]]
        self._events = {name: self._watch_events(name) for name in selection.events}
        self._traces = {name: self._watch_variable(name) for name in selection.variables}
        self._course = self._watch_variable(*course) if course else None
        last_cue = first_cue + (period or 0) * (len(selection.trials) - 1)
        self.window = Window(self._monitors, first_cue, last_cue + selection.until, side_by_side)

    def _add(self, kind: Any, *arguments: Any, **options: Any) -> Any:
        self._monitors.append(kind(*arguments, name=f"bt_record_{len(self._monitors)}", **options))
        return self._monitors[-1]

    def _watch_events(self, name: str) -> Callable[[], list[Events]]:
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
        return lambda: self._read_events(monitor.i[:], monitor.t_[:], rows, self._neurons[part])

    def _read_events(
        self, fired: np.ndarray, times: np.ndarray, rows: np.ndarray, neurons: np.ndarray
    ) -> list[Events]:
        trials, times = self._selection.trials, np.round(times - self._first_cue, 9)
        if self._period:  # renumber the neurons, as if each trial had rows of its own
            trial = np.floor(times / self._period + 1e-9).astype(np.int64)
            times, stride = times - trial * self._period, max(rows.max(), fired.max(initial=0)) + 1
            fired, rows = fired + trial * stride, rows + stride * np.arange(len(trials))[:, None]
        inside = (times > -1e-9) & (times < self._selection.until - 1e-9)
        return gathered(fired[inside], times[inside], rows, trials, neurons)

    def _watch_variable(self, name: str) -> Callable[[], np.ndarray]:
        part, _, variable = name.rpartition(".")
        rows = self._rows[part]
        watched = np.unique(rows[rows != NO_ROW])
        monitor = self._add(StateMonitor, self._parts[part], variable, watched, clock=self._clock)

        def read() -> np.ndarray:
            values, selection = np.asarray(getattr(monitor, f"{variable}_")), self._selection
            cues = self._first_cue + (self._period or 0) * np.arange(len(selection.trials))
            firsts = monitor.t_[:].searchsorted(cues - selection.step / 2)
            traces = np.full((len(cues), rows.shape[1], selection.n_samples), np.nan)
            for k, (trace, first) in enumerate(zip(traces, firsts, strict=True)):
                own = rows[k % len(rows)]
                taken = values[:, first : first + selection.n_samples]
                trace[own != NO_ROW, : taken.shape[1]] = taken[
                    watched.searchsorted(own[own != NO_ROW])
                ]
            return traces

        return read

    def read(self) -> Activity:
        events = {name: read() for name, read in self._events.items()}
        traces = {name: read() for name, read in self._traces.items()}
        neurons = {part_of(name): self._neurons[part_of(name)] for name in [*events, *traces]}
        return Activity(events, traces, neurons, self._course()[:, 0] if self._course else None)
