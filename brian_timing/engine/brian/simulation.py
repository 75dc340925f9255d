"""A run in progress: compiled chunks, and the user's Python operations between them."""

import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import Network, NetworkOperation, Quantity, SpikeGeneratorGroup, Synapses, second
from brian2.core.network import TextReport
from brian2.core.variables import ArrayVariable

from ...errors import notify
from ..backends.cpu.executor import Executor
from ..backends.cpu.program import Program
from ..schedule.stages import Stage
from . import private


class Progress:
    """Calls the `report` of `Network.run` once in each `period`."""

    def __init__(self, network: Network, duration: Quantity, report: Any, period: Quantity) -> None:
        self.network, self.start, self.duration = network, network.t, duration
        self._started, self._period = time.time(), float(period)
        self._next = self._started + self._period
        if isinstance(report, str) and report in ("text", "stdout", "stderr"):
            report = TextReport(sys.stderr if report == "stderr" else sys.stdout)
        elif not (report is None or callable(report)):
            refusal = ValueError if isinstance(report, str) else TypeError
            expected = "'text', 'stdout', 'stderr' or a function"
            raise refusal(f"report must be {expected}, got {report!r}.")
        self._callback = report
        self.report(0.0, 0.0)

    def elapsed(self) -> float:
        return time.time() - self._started

    def completed(self) -> float:
        done = self.network.t_ - float(self.start)
        return done / float(self.duration) if self.duration > 0 else 1.0

    def is_due(self) -> bool:
        return self._callback is not None and time.time() > self._next

    def report(self, elapsed: float, completed: float) -> None:
        if self._callback is not None:
            self._next = time.time() + self._period
            self._callback(elapsed * second, completed, self.start, self.duration)


class Simulation:
    """Advances `network` on an executor.

    Brian's clocks and monitors are up to date after each chunk. Its variables are so only after
    `save` or `close`.
    """

    def __init__(self, network: Network, program: Program, executor: Executor) -> None:
        self.network, self.program, self.executor = network, program, executor
        self.model = program.model
        self._callers = [each for each in program.step if isinstance(each, NetworkOperation)]
        self._python_seconds: defaultdict[str, float] = defaultdict(float)
        self._brian_has_state = False

    def now(self) -> float:
        return min(float(clock.variables["t"].get_value()[0]) for clock in self.model.clocks)

    def run(self, progress: Progress) -> None:
        """Do what `Network.run` does: step, report and profile, until the end or a `stop`."""
        network, started = self.network, time.time()
        state, end = private.RunState(network), float(progress.start + progress.duration)
        nan_before = self._with_nan()
        state.set_running(True)
        try:
            while not state.stopped(time.time() - started) and self.advance():
                if progress.is_due():
                    network.t_ = self.now()
                    self.save()
                    progress.report(progress.elapsed(), progress.completed())
        finally:
            state.set_running(False)
            network.t_ = self.now()
        elapsed = time.time() - started
        if not state.stopped(0):
            network.t_ = end
        self.close()
        state.note_end(elapsed, progress.completed(), self._profile())
        private.warn_of_invalid_states(network.sorted_objects)
        new_nan = self._with_nan() - nan_before
        if failed := sorted(f"{variable.name} of {variable.owner.name}" for variable in new_nan):
            notify(
                f"The variable {', and '.join(failed)} became NaN during the run. Check the "
                "equations and their parameters, or use a smaller dt."
            )
        progress.report(elapsed, progress.completed())
        network.after_run()

    def _with_nan(self) -> set[ArrayVariable]:
        real = (variable for variable in self.model.written if np.dtype(variable.dtype).kind == "f")
        return {variable for variable in real if np.isnan(variable.get_value()).any()}

    def advance(self, most: int = 2**31) -> int:
        """Run up to `most` ticks, and return how many were done. That is 0 once the run is over."""
        n_ticks = self.executor.plan(most)
        if n_ticks == 1 and any(self.executor.is_due(each.clock) for each in self._callers):
            self.network.t_ = self.now()
            self._step_with_python()
        elif n_ticks:
            with _deferred_interrupt():
                n_ticks = self.executor.run(range(len(self.program.stages)))
                self.executor.move_clocks()
        return n_ticks

    def _step_with_python(self) -> None:
        first = end = 0
        for entry in self.program.step:
            if isinstance(entry, Stage):
                end += 1
            elif self.executor.is_due(entry.clock):
                with _deferred_interrupt():
                    if end > first:
                        self.executor.run(range(first, end))
                    self.save()
                    first, self._brian_has_state = end, True
                self._call(entry)  # Ctrl+C is not deferred here, since this may never return.
        with _deferred_interrupt():
            if end > first:
                self.executor.run(range(first, end))
            self.executor.move_clocks()

    def _call(self, operation: NetworkOperation) -> None:
        start, clocks = time.perf_counter(), self._clocks()
        try:
            operation.run()
        finally:
            self._python_seconds[operation.name] += time.perf_counter() - start
            self._check_unchanged(operation.name)
            self._brian_has_state = False
            self.executor.load(fixed=False)
        for name, *_ in clocks - self._clocks():
            raise NotImplementedError(
                f"{operation.name} changed the time or the step of {name} during a run. On "
                "bt.device, do that between runs."
            )

    def _clocks(self) -> set[tuple[str, int, float | None]]:
        return {
            (clock.name, clock.variables["timestep"].get_value()[0], getattr(clock, "dt_", None))
            for clock in self.model.clocks
        }

    def _check_unchanged(self, caller: str) -> None:
        for space in self.model.spaces.values():
            group = space.group
            grew = isinstance(group, Synapses) and len(group) != space.size
            if grew or (isinstance(group, SpikeGeneratorGroup) and private.has_new_spikes(group)):
                raise NotImplementedError(
                    f"{caller} changed the {'synapses' if grew else 'spikes'} of {group.name} "
                    "during a run. On bt.device, do that between runs."
                )

    def save(self) -> None:
        """Leave Brian's objects as Brian's own run would have left them."""
        if not self._brian_has_state:
            self.executor.save()

    def close(self) -> None:
        self.save()
        self._brian_has_state = True

    def _profile(self) -> list[tuple[str, Quantity]] | None:
        """Return each object's time, summed over threads, if the run was profiled."""
        measured, seconds = self.executor.seconds(), self._python_seconds.copy()
        if measured is None:
            return None
        for stage, spent in zip(self.program.stages, measured, strict=True):
            seconds[stage.name] += spent
        active = (obj.name for obj in self.network.sorted_objects if obj.active)
        return [(name, seconds[name] * second) for name in active]


@contextmanager
def _deferred_interrupt() -> Iterator[None]:
    """Delay Ctrl+C until the end of the block, when all objects are at the same time."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        previous(signal.SIGINT, None)
