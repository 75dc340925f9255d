"""A run in progress: compiled chunks, and the user's Python operations between them."""

import signal
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from brian2 import Network, NetworkOperation, SpikeGeneratorGroup, Synapses

from ..backends.cpu.executor import Executor
from ..backends.cpu.program import Program
from ..schedule.stages import Stage
from . import private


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

    def profile(self) -> dict[str, float] | None:
        """Return each object's seconds, summed over threads, if the run was profiled."""
        measured, seconds = self.executor.pool.seconds, self._python_seconds.copy()
        if measured is None:
            return None
        for stage, spent in zip(self.program.stages, measured.sum(axis=0), strict=True):
            seconds[stage.name] += spent
        return seconds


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
