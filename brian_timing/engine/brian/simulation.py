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

    Brian's clocks and monitors are up to date after each chunk. Its variables and spike queues are
    so only after `write_back` or `close`.
    """

    def __init__(self, network: Network, program: Program, executor: Executor) -> None:
        self.network, self.program, self.executor = network, program, executor
        self.model, self.clocks, self.memory = program.model, executor.clocks, executor.memory
        self._python_seconds: defaultdict[str, float] = defaultdict(float)
        self._brian_has_state = self._closed = False

    def run(self, progress: Progress) -> None:
        """Do what `Network.run` does: step, report and profile, until the end or a `stop`."""
        network, started = self.network, time.time()
        state, end = private.RunState(network), float(progress.start + progress.duration)
        nan_before = self._with_nan()
        state.set_running(True)
        try:
            while not state.stopped(time.time() - started) and self.advance():
                if progress.is_due():
                    network.t_ = self.clocks.now()
                    self.memory.save()
                    progress.report(progress.elapsed(), progress.completed())
        finally:
            state.set_running(False)
            network.t_ = self.clocks.now()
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
        ticks = self.executor.next_chunk(most)
        if len(ticks) and self.clocks.calls_python(ticks):
            self.network.t_ = self.clocks.now()
            self._step_with_python(ticks)
        elif len(ticks):
            with _deferred_interrupt():
                ticks = self.executor.run_chunk(ticks)
        return len(ticks)

    def _step_with_python(self, tick: np.ndarray) -> None:
        first = end = 0
        for entry in self.program.step:
            if isinstance(entry, Stage):
                end += 1
            elif tick[0, self.model.clock_number(entry.clock)]["due"]:
                with _deferred_interrupt():
                    if end > first:
                        self.executor.run(tick, range(first, end))
                    self.memory.save()
                    first, self._brian_has_state = end, True
                self._call(entry)  # Ctrl+C is not deferred here, since this may never return.
        with _deferred_interrupt():
            if end > first:
                self.executor.run(tick, range(first, end))
            self.clocks.advance(tick)

    def _call(self, operation: NetworkOperation) -> None:
        start = time.perf_counter()
        try:
            operation.run()
        finally:
            self._python_seconds[operation.name] += time.perf_counter() - start
            self._check_unchanged(operation.name)
            self._brian_has_state = False
            self.memory.load()
        self.clocks.check_unchanged(operation.name)

    def _check_unchanged(self, caller: str) -> None:
        for space in self.model.spaces.values():
            group = space.group
            grew = isinstance(group, Synapses) and len(group) != space.size
            if grew or (isinstance(group, SpikeGeneratorGroup) and private.has_new_spikes(group)):
                raise NotImplementedError(
                    f"{caller} changed the {'synapses' if grew else 'spikes'} of {group.name} "
                    "during a run. On bt.device, do that between runs."
                )

    def write_back(self) -> None:
        """Leave Brian's objects as Brian's own run would have left them."""
        with _deferred_interrupt():
            if not self._brian_has_state:
                self.memory.save()
            for pathway, slots in self.executor.spikes_in_flight():
                private.set_spikes_in_flight(pathway, slots)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.executor.close()
            self.write_back()

    def _profile(self) -> list[tuple[str, Quantity]] | None:
        """Return each object's time, summed over threads, if the run was profiled."""
        measured, seconds = self.executor.pool.seconds, self._python_seconds.copy()
        if measured is None:
            return None
        for stage, spent in zip(self.program.stages, measured.sum(axis=0), strict=True):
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
