"""All that `Network.run` does around the steps: reports, stopping, the time and the profile."""

import sys
import time
from typing import Any

import numpy as np
from brian2 import Network, Quantity, second
from brian2.core.network import TextReport
from brian2.core.variables import ArrayVariable

from ...errors import notify
from ..backends.cpu.executor import Executor
from ..model import Model
from . import private


class Progress:
    def __init__(self, network: Network, duration: Quantity, report: Any, period: Quantity) -> None:
        self.network, self.start, self.duration = network, network.t, duration
        self._started, self._period = time.time(), float(period)
        self._next = self._started + self._period
        self._callback = _callback(report)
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


def _callback(report: Any) -> Any:
    if report is None or callable(report):
        return report
    if not isinstance(report, str):
        raise TypeError(f"report must be 'text', 'stdout', 'stderr' or a function, got {report!r}.")
    if report not in ("text", "stdout", "stderr"):
        raise ValueError(
            f"report must be 'text', 'stdout', 'stderr' or a function, got {report!r}."
        )
    return TextReport(sys.stderr if report == "stderr" else sys.stdout)


def follow_run(network: Network, simulation: Executor, progress: Progress) -> None:
    state, started = private.RunState(network), time.time()
    end, unset = float(progress.start + progress.duration), with_nan(simulation.model)

    def keep_time() -> None:
        network.t_ = simulation.clocks.now()

    state.set_running(True)
    try:
        while not state.stopped(time.time() - started) and simulation.advance(keep_time):
            if progress.is_due():
                keep_time()
                simulation.memory.save()
                progress.report(progress.elapsed(), progress.completed())
    finally:
        state.set_running(False)
        keep_time()
    elapsed = time.time() - started
    if not state.stopped(0):
        network.t_ = end
    simulation.close()
    objects, profile = network.sorted_objects, None
    if simulation.crew.seconds is not None:
        spent = simulation.profile()
        profile = [(obj.name, spent.get(obj.name, 0.0) * second) for obj in objects if obj.active]
    state.note_end(elapsed, progress.completed(), profile)
    private.warn_of_invalid_states(objects)
    failed = sorted(f"{v.name} of {v.owner.name}" for v in with_nan(simulation.model) - unset)
    if failed:
        notify(
            f"The variable {', and '.join(failed)} became NaN during the run. Check the equations "
            "and their parameters, or use a smaller dt."
        )
    progress.report(elapsed, progress.completed())
    network.after_run()


def with_nan(model: Model) -> set[ArrayVariable]:
    real = (variable for variable in model.written if np.dtype(variable.dtype).kind == "f")
    return {variable for variable in real if np.isnan(variable.get_value()).any()}
