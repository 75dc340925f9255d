"""A run in progress: compiled chunks, and the user's Python operations between them."""

import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from brian2 import Network, NetworkOperation, Quantity, SpikeGeneratorGroup, Synapses, second
from brian2.core.network import TextReport
from brian2.core.variables import ArrayVariable

from ... import checks
from ...errors import InputError, notify
from ..backends.cpu.executor import Executor, resize
from ..backends.cpu.program import Program
from ..schedule.stages import Stage, StateRecorder
from . import private


class Progress:
    """Calls the `report` of `Network.run` once in each `period`."""

    def __init__(self, network: Network, duration: Quantity, report: Any, period: Quantity) -> None:
        self.network, self.start, self.duration = network, network.t, duration
        self._started, self._period = time.time(), float(period)
        self._next = self._started + self._period
        self.calls_user = callable(report)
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
        self._brian_has_state = True
        self._turnstile, self._lock = threading.Lock(), threading.Lock()
        self._holder: int | None = None

    @contextmanager
    def _exclusively(self) -> Iterator[None]:
        """Keep other threads, and Ctrl+C, away from the state until all objects are at one time."""
        if self._holder == threading.get_ident():
            yield
            return
        with _deferred_interrupt():
            # A thread that waits here has the next turn, since locks are unfair.
            with self._turnstile:
                self._lock.acquire()
            self._holder = threading.get_ident()
            try:
                yield
            finally:
                self._holder = None
                self._lock.release()

    @contextmanager
    def lent(self, *, for_writing: bool) -> Iterator[None]:
        """Pause between two chunks, with the present state in Brian's arrays."""
        with self._exclusively():
            had_it = self._brian_has_state
            self.save()
            self._brian_has_state = True
            try:
                yield
            finally:
                self._brian_has_state = had_it
                if for_writing and not had_it:
                    self.executor.load(fixed=True)

    def start(self) -> None:
        with self._exclusively():
            self.executor.start()
            self._brian_has_state = False

    def now(self) -> float:
        return min(float(clock.variables["t"].get_value()[0]) for clock in self.model.clocks)

    def run(self, progress: Progress) -> None:
        """Do what `Network.run` does: step, report and profile, until the end or a `stop`."""
        network, started = self.network, time.time()
        state, end = private.RunState(network), float(progress.start + progress.duration)
        nan_before = self._with_nan()
        self._reserve_for_monitors(may_stop=bool(self._callers) or progress.calls_user)
        state.set_running(True)
        try:
            while not state.stopped(time.time() - started) and self.advance():
                if progress.is_due():
                    network.t_ = self.now()
                    report = partial(progress.report, progress.elapsed(), progress.completed())
                    self._call("The report", report, fixed_may_change=progress.calls_user)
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

    def _reserve_for_monitors(self, *, may_stop: bool) -> None:
        """Give the state monitors all their memory now, unless the user's code may stop the run."""
        stages = [stage for stage in self.program.stages if isinstance(stage, StateRecorder)]
        names = " and ".join(stage.name for stage in stages)
        n_bytes = sum(stage.n_samples() * stage.sample_bytes() for stage in stages)
        remedy = "Record fewer neurons, or give the monitor a longer dt."
        try:
            checks.fits_in_memory(f"The records of {names}", n_bytes, remedy)
        except InputError as error:
            if not may_stop:
                raise
            notify(f"Unless the run is stopped early, it will fail. {error}")
        if may_stop:
            return
        for stage in stages:
            before = len(stage.monitor.variables["t"].get_value())
            try:
                resize(stage.monitor, before + stage.n_samples())
            except MemoryError:
                raise MemoryError(
                    f"The records of {names} need {n_bytes / 1e9:.2g} GB, which this process may "
                    f"not have. {remedy}"
                ) from None
            finally:
                resize(stage.monitor, before)  # Brian's arrays keep their memory when they shrink.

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
            with self._exclusively():
                n_ticks = self.executor.run(range(len(self.program.stages)))
                self.executor.move_clocks()
        return n_ticks

    def _step_with_python(self) -> None:
        first = end = 0
        for entry in self.program.step:
            if isinstance(entry, Stage):
                end += 1
            elif self.executor.is_due(entry.clock):
                with self._exclusively():
                    if end > first:
                        self.executor.run(range(first, end))
                first, start = end, time.perf_counter()
                self._call(entry.name, entry.run, fixed_may_change=False)
                self._python_seconds[entry.name] += time.perf_counter() - start
        with self._exclusively():
            if end > first:
                self.executor.run(range(first, end))
            self.executor.move_clocks()

    def _call(self, name: str, function: Callable[[], Any], *, fixed_may_change: bool) -> None:
        """Call the user's code. Ctrl+C is not deferred meanwhile, since it may never return."""
        with self._exclusively():
            self.save()
            self._brian_has_state, clocks = True, self._clocks()
        try:
            function()
        finally:
            with self._exclusively():
                self._check_unchanged(name)
                self.executor.load(fixed=fixed_may_change)
                self._brian_has_state = False
        for clock, *_ in clocks - self._clocks():
            raise NotImplementedError(
                f"{name} changed the time or the step of {clock} during a run. On bt.device, do "
                "that between runs."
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
        with self._exclusively():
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
