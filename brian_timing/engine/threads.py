"""Take the parts through a stretch, on as many threads as it pays to use."""

import ctypes
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from . import native
from .layout import Layout

WAKING_SECONDS = 200e-6  # a stretch that is shorter than this is not worth another thread
TRIAL_SECONDS = 0.004  # spent on trying whether a team, or one thread, has become the faster


class Crew:
    def __init__(
        self, runtime: ctypes.CDLL, stages: np.ndarray, layout: Layout, jobs: int, *, profile: bool
    ) -> None:
        self._runtime, self._stages, self._layout = runtime, stages, layout
        self._jobs = min(jobs, layout.n_parts)
        self._pool = ThreadPoolExecutor(max(self._jobs - 1, 1))
        self._stretch = native.aligned(1, native.STRETCH)
        self.parts = np.arange(layout.n_parts, dtype=np.int32)
        self.seconds = np.zeros((layout.n_parts, len(stages))) if profile else None
        self._seconds_per_tick = {True: 0.0, False: 0.0}  # on threads, and on one
        self._n_stretches = 0

    def close(self) -> None:
        self._pool.shutdown()

    def run(self, ticks: np.ndarray, stages: range, expected_seconds: float) -> int:
        """Returns the number of ticks done, which a team may cut short."""
        threaded = self._jobs > 1 and expected_seconds > WAKING_SECONDS
        if not (threaded and self._layout.team):
            return self._run(ticks, stages, expected_seconds, threaded)
        # A team gains only while its threads have a core each. Both ways compute the same.
        speeds, self._n_stretches = self._seconds_per_tick, self._n_stretches + 1
        threaded = speeds[True] <= speeds[False]
        if self._n_stretches % 3 == 0 and len(ticks) > 1:
            threaded, per_tick = not threaded, expected_seconds / len(ticks)
            ticks = ticks[: max(1, int(TRIAL_SECONDS / per_tick))]
            expected_seconds = per_tick * len(ticks)
        start = time.perf_counter()
        done = self._run(ticks, stages, expected_seconds, threaded)
        speeds[threaded] = (time.perf_counter() - start) / done
        return done

    def _run(self, ticks: np.ndarray, stages: range, expected: float, threaded: bool) -> int:
        team = self._layout.n_parts if self._layout.team else 1
        self._stretch[0] = (
            *(array.ctypes.data for array in (self._stages, ticks, self.parts)),
            0 if self.seconds is None else self.seconds.ctypes.data,
            *(len(self._stages), *ticks.shape, len(self.parts), team, stages.start, stages.stop),
            int(2e9 * expected),
            *(0, 0, 0, 0, 0, len(ticks)),
        )
        function = self._runtime.run_in_team if threaded and team > 1 else self._runtime.run_tiles
        stretch = native.word(self._stretch)
        others = range(1, self._jobs if threaded else 1)
        helpers = [self._pool.submit(function, stretch, native.word(k)) for k in others]
        function(stretch, native.word(0))
        for helper in helpers:
            helper.result()
        return int(self._stretch["end_tick"][0])
