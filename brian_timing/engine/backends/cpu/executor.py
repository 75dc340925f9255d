"""Step 4, run: take a compiled network through its steps, a stretch at a time."""

import time
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from brian2 import NetworkOperation, SpikeGeneratorGroup, Synapses

from ... import native
from ...brian import private
from ...generate.functions import Site
from ...interrupts import deferred_interrupt
from ...memory import Memory
from ...model import Space
from ...plan import meetings, plan
from ...program import Program
from ...stages.stage import Stage
from ...threads import Crew
from ...ticks import Clocks

STRETCH_SECONDS = 0.15
WORST_SECONDS = 0.7  # what a stretch may take if the network falls into a seizure
FEWEST_TICKS = 16  # unless they are known to take longer than a stretch should


class Executor:
    """Until `close`, the state is here and not in Brian's arrays. Clocks and monitors keep up."""

    def __init__(
        self,
        program: Program,
        jobs: int,
        key: Callable[[Site], int],
        noise_start: float,
        *,
        profile: bool = False,
    ) -> None:
        self.program, self.model, stages = program, program.model, program.stages
        self.clocks = Clocks(self.model, noise_start)
        self.layout = layout = plan(self.model, stages, jobs)
        self.memory = Memory(self.model, layout, program.runtime.lanes(), key)
        self._bound = [stage.arguments.bind(stage.arrange(self.memory)) for stage in stages]
        table = np.zeros(len(stages), native.STAGE)
        table["function"], table["clock"] = program.addresses, [stage.clock for stage in stages]
        table["given"] = [words.ctypes.data for words, _ in self._bound]
        table["waits"] = meetings(stages, layout) if layout.team else 0
        self.crew = Crew(program.runtime, table, layout, jobs, profile=profile)
        self._python_seconds: defaultdict[str, float] = defaultdict(float)
        self._in_python = self._closed = False
        usual = sum(stage.space.size * stage.cost.nanoseconds + 10 for stage in stages)
        worst = sum(stage.space.size * stage.cost.worst_nanoseconds + 10 for stage in stages)
        self._seconds_per_tick = 1e-9 * (usual + 1)
        worst /= 1 if layout.team else min(jobs, layout.n_parts)
        self._most_ticks = max(FEWEST_TICKS, int(WORST_SECONDS / (1e-9 * (worst + 1))))
        self._ticks = max(1, min(self._most_ticks, int(0.01 / self._seconds_per_tick), 256))
        self.memory.load()

    def advance(self, on_python: Callable[[], object] = lambda: None, most: int = 2**31) -> int:
        """Do the next stretch, and return its number of ticks: 0 once the run is over."""
        ticks = self.clocks.upcoming(min(most, self._ticks))
        if len(ticks) and self.clocks.calls_python(ticks):
            on_python()
            self._step_with_python(ticks)
        elif len(ticks):
            with deferred_interrupt():
                start = time.perf_counter()
                ticks = self._run(ticks, range(len(self.program.stages)))
                self.clocks.advance(ticks)
                self._seconds_per_tick = (time.perf_counter() - start) / len(ticks)
            fitting = int(STRETCH_SECONDS / self._seconds_per_tick)
            self._ticks = max(1, min(fitting, 8 * self._ticks, self._most_ticks))
        return len(ticks)

    def _run(self, ticks: np.ndarray, numbers: range) -> np.ndarray:
        stages = self.program.stages[numbers.start : numbers.stop]
        for stage in stages:
            stage.prepare(ticks[:, stage.clock])
        done = ticks[: self.crew.run(ticks, numbers, len(ticks) * self._seconds_per_tick)]
        for stage in stages:
            stage.collect(done[:, stage.clock])
        self.memory.check_indices()
        return done

    def _step_with_python(self, tick: np.ndarray) -> None:
        """Ctrl+C is not held back in the user's own code, which might never return."""
        first = end = 0
        for entry in self.program.step:
            if isinstance(entry, Stage):
                end += 1
            elif tick[0, self.model.clock_number(entry.clock)]["due"]:
                with deferred_interrupt():
                    if end > first:
                        self._run(tick, range(first, end))
                    self.memory.save()
                    first, self._in_python = end, True
                self._call(entry)
        with deferred_interrupt():
            if end > first:
                self._run(tick, range(first, end))
            self.clocks.advance(tick)

    def _call(self, operation: NetworkOperation) -> None:
        start = time.perf_counter()
        try:
            operation.run()
        finally:
            self._python_seconds[operation.name] += time.perf_counter() - start
            self._in_python = False
            self._check_unchanged(operation.name)
            self.memory.load()
        self.clocks.check_unchanged(operation.name)

    def _check_unchanged(self, caller: str) -> None:
        for space in self.model.spaces.values():
            group = space.group
            grew = isinstance(group, Synapses) and len(group) != space.size
            if grew or (isinstance(group, SpikeGeneratorGroup) and private.has_new_spikes(group)):
                self._in_python = True
                raise NotImplementedError(
                    f"{caller} changed the {'synapses' if grew else 'spikes'} of {group.name} "
                    "during a run. On bt.device, do that between runs."
                )

    def keep(self, alive: dict[Space, np.ndarray]) -> None:
        """Go on with these rows alone. The others must have no effect on them."""
        for (space, _), blocks in self.memory.all_blocks.items():
            blocks.keep(alive[space])
        if not self.layout.team:
            busy = np.zeros(self.layout.n_parts, bool)
            for space, rows in alive.items():
                busy[self.layout.parts(space)[rows]] = True
            self.crew.parts = native.int32(np.flatnonzero(busy))

    def hand_back(self) -> None:
        """Leave Brian's objects as Brian's own run would have."""
        with deferred_interrupt():
            if not self._in_python:
                self.memory.save()
            for stage in self.program.stages:
                stage.hand_back()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.crew.close()
            self.hand_back()

    def profile(self) -> dict[str, float]:
        """Seconds by the name of the object, summed over threads."""
        assert self.crew.seconds is not None
        seconds = self._python_seconds.copy()
        for stage, spent in zip(self.program.stages, self.crew.seconds.sum(axis=0), strict=True):
            seconds[stage.name] += spent
        return seconds
