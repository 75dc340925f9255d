"""Run a compiled program on the CPU, one chunk of ticks at a time."""

import ctypes
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...ir.functions import Site
from ...ir.model import Space
from ...numerics.indexing import int32
from ...schedule.planner import Hardware, Layout, barriers, plan, step_nanoseconds
from . import native
from .clocks import Clocks
from .kernels.synapses import PathwayKernel
from .memory import RunMemory
from .program import Program

CPU = Hardware(tile_bytes=28_000, tile_nanoseconds=100, worker_nanoseconds=1500, team_share=0.7)
CHUNK_SECONDS = 0.15  # Reports and Ctrl+C are handled between chunks.
WORST_SECONDS = 0.7  # A chunk may take this long if all neurons suddenly fire at their top rate.
FEWEST_TICKS = 16  # The worst case never limits a chunk to fewer ticks than this.
CALL_NANOSECONDS = 10  # The overhead of calling a kernel.
WAKING_SECONDS = 200e-6  # A shorter chunk is not worth waking another thread.
PROBE_SECONDS = 0.004  # We spend this long on measuring whether a team or one thread is faster.


class Executor:
    """The memory and threads of one run. Brian's variables are stale until `memory.save()`.

    Args:
        program: The compiled program.
        jobs: The most threads to use.
        key: Gives the key of each site's random stream.
        noise_start: The time from which the steps of the random streams are counted.
        profile: Whether to measure the time of each stage.
    """

    def __init__(
        self,
        program: Program,
        jobs: int,
        key: Callable[[Site], int],
        noise_start: float,
        *,
        profile: bool = False,
    ) -> None:
        model, stages, self._kernels = program.model, program.stages, [*program.kernels.values()]
        self.clocks = Clocks(model, noise_start, program.runtime)
        self.layout = layout = plan(model, stages, jobs, CPU)
        self.memory = RunMemory(model, layout, program.runtime.lanes(), key)
        self._bound = [each.arguments.bind(each.set_up(self.memory)) for each in self._kernels]
        table = np.zeros(len(stages), native.STAGE)
        table["function"], table["clock"] = program.addresses, [stage.clock for stage in stages]
        table["given"] = [words.ctypes.data for words, _ in self._bound]
        table["barrier"] = barriers(stages, layout) if layout.team else 0
        self.pool = ThreadPool(program.runtime, table, layout, jobs, profile=profile)
        overhead = CALL_NANOSECONDS * len(stages)
        self._seconds_per_tick = 1e-9 * (step_nanoseconds(stages) + overhead + 1)
        worst = sum(stage.space.size * stage.cost.worst_nanoseconds for stage in stages) + overhead
        worst /= 1 if layout.team else min(jobs, layout.n_partitions)
        self._most_ticks = max(FEWEST_TICKS, int(WORST_SECONDS / (1e-9 * (worst + 1))))
        self._ticks = max(1, min(self._most_ticks, int(0.01 / self._seconds_per_tick), 256))
        self.memory.load()

    def next_chunk(self, most: int) -> np.ndarray:
        """Return up to `most` ticks to run next. A tick that calls Python comes alone."""
        return self.clocks.upcoming(min(most, self._ticks))

    def run_chunk(self, ticks: np.ndarray) -> np.ndarray:
        """Run all stages, advance the clocks, and return the ticks that were done."""
        start = time.perf_counter()
        ticks = self.run(ticks, range(len(self._kernels)))
        self.clocks.advance(ticks)
        self._seconds_per_tick = (time.perf_counter() - start) / len(ticks)
        fitting = int(CHUNK_SECONDS / self._seconds_per_tick)
        self._ticks = max(1, min(fitting, 8 * self._ticks, self._most_ticks))
        return ticks

    def run(self, ticks: np.ndarray, stages: range) -> np.ndarray:
        """Run the stages with these numbers, and return the ticks done. A team may stop early."""
        kernels = self._kernels[stages.start : stages.stop]
        for kernel in kernels:
            kernel.before_chunk(ticks[:, kernel.stage.clock])
        done = ticks[: self.pool.run(ticks, stages, len(ticks) * self._seconds_per_tick)]
        for kernel in kernels:
            kernel.after_chunk(done[:, kernel.stage.clock])
        self.memory.check_indices()
        return done

    def keep(self, alive: dict[Space, np.ndarray]) -> None:
        """Go on with only the rows in these masks. The other rows must not affect them."""
        for (space, _), blocks in self.memory.all_blocks.items():
            blocks.keep(alive[space])
        if not self.layout.team:
            busy = np.zeros(self.layout.n_partitions, bool)
            for space, rows in alive.items():
                busy[self.layout.partitions(space)[rows]] = True
            self.pool.partitions = int32(np.flatnonzero(busy))

    def spikes_in_flight(self) -> Iterator[tuple[Any, list[list[int]]]]:
        """Yield each pathway with its synapses that are due in 0, 1, 2 ... steps."""
        for kernel in self._kernels:
            if isinstance(kernel, PathwayKernel):
                yield kernel.stage.pathway, kernel.spikes_in_flight()

    def close(self) -> None:
        self.pool.close()


class ThreadPool:
    """Runs `stages`, a table of `native.STAGE`, on up to `jobs` threads, including the caller's."""

    def __init__(
        self, runtime: ctypes.CDLL, stages: np.ndarray, layout: Layout, jobs: int, *, profile: bool
    ) -> None:
        self._runtime, self._stages, self._layout = runtime, stages, layout
        self._jobs = min(jobs, layout.n_partitions)
        self._pool = ThreadPoolExecutor(max(self._jobs - 1, 1))
        self._chunk = native.aligned(1, native.CHUNK)
        self.partitions = np.arange(layout.n_partitions, dtype=np.int32)  # Those with work left.
        self.seconds = np.zeros((layout.n_partitions, len(stages))) if profile else None
        self._seconds_per_tick = {True: 0.0, False: 0.0}  # With several threads, and with one.
        self._n_chunks = 0

    def close(self) -> None:
        self._pool.shutdown()

    def run(self, ticks: np.ndarray, stages: range, expected_seconds: float) -> int:
        """Run `stages` for `ticks`, and return how many ticks were done. A team may stop early."""
        threaded = self._jobs > 1 and expected_seconds > WAKING_SECONDS
        if not (threaded and self._layout.team):
            return self._run(ticks, stages, expected_seconds, threaded)
        # A team is faster than one thread only while each worker has a core to itself. Both give
        # the same result, so we use the faster, and measure the other in every third chunk.
        costs, self._n_chunks = self._seconds_per_tick, self._n_chunks + 1
        threaded = costs[True] <= costs[False]
        if self._n_chunks % 3 == 0 and len(ticks) > 1:
            threaded, per_tick = not threaded, expected_seconds / len(ticks)
            ticks = ticks[: max(1, int(PROBE_SECONDS / per_tick))]
            expected_seconds = per_tick * len(ticks)
        start = time.perf_counter()
        done = self._run(ticks, stages, expected_seconds, threaded)
        costs[threaded] = (time.perf_counter() - start) / done
        return done

    def _run(self, ticks: np.ndarray, stages: range, expected: float, threaded: bool) -> int:
        team = self._layout.n_partitions if self._layout.team else 1
        self._chunk[0] = (
            *(array.ctypes.data for array in (self._stages, ticks, self.partitions)),
            0 if self.seconds is None else self.seconds.ctypes.data,
            *(len(self._stages), *ticks.shape, len(self.partitions), team),
            *(stages.start, stages.stop, int(2e9 * expected)),
            *(0, 0, 0, 0, 0, len(ticks)),
        )
        function = self._runtime.run_in_team if threaded and team > 1 else self._runtime.run_tiles
        chunk = ctypes.c_void_p(self._chunk.ctypes.data)
        others = range(1, self._jobs if threaded else 1)
        workers = [self._pool.submit(function, chunk, ctypes.c_int64(k)) for k in others]
        function(chunk, ctypes.c_int64(0))
        for worker in workers:
            worker.result()
        return int(self._chunk["end_tick"][0])
