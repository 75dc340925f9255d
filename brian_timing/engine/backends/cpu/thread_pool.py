"""Take the partitions through a chunk, on as many threads as are worth using."""

import ctypes
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...schedule.planner import Layout
from . import native

WAKING_SECONDS = 200e-6  # A shorter chunk is not worth waking another thread.
PROBE_SECONDS = 0.004  # We spend this long on measuring whether a team or one thread is faster.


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
