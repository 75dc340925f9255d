"""What `Network.run` does around the steps: it reports, stops, keeps the time and profiles."""

import sys
import time
from typing import Any

import numpy as np
from brian2 import Network, Quantity, second
from brian2.core.network import TextReport
from brian2.core.variables import ArrayVariable

from ...errors import notify
from ..ir.model import Model
from . import private
from .simulation import Simulation


class Progress:
    """Calls the `report` of `Network.run` once in each `period`."""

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
    if not isinstance(report, str) or report not in ("text", "stdout", "stderr"):
        refusal = ValueError if isinstance(report, str) else TypeError
        raise refusal(f"report must be 'text', 'stdout', 'stderr' or a function, got {report!r}.")
    return TextReport(sys.stderr if report == "stderr" else sys.stdout)


def follow_run(simulation: Simulation, progress: Progress) -> None:
    """Run to the end, or until the network is stopped."""
    network, started = simulation.network, time.time()
    state, end = private.RunState(network), float(progress.start + progress.duration)
    nan_before = _with_nan(simulation.model)
    state.set_running(True)
    try:
        while not state.stopped(time.time() - started) and simulation.advance():
            if progress.is_due():
                network.t_ = simulation.clocks.now()
                simulation.memory.save()
                progress.report(progress.elapsed(), progress.completed())
    finally:
        state.set_running(False)
        network.t_ = simulation.clocks.now()
    elapsed = time.time() - started
    if not state.stopped(0):
        network.t_ = end
    simulation.close()
    objects, profile = network.sorted_objects, None
    if (spent := simulation.profile()) is not None:
        profile = [(obj.name, spent.get(obj.name, 0.0) * second) for obj in objects if obj.active]
    state.note_end(elapsed, progress.completed(), profile)
    private.warn_of_invalid_states(objects)
    new_nan = _with_nan(simulation.model) - nan_before
    if failed := sorted(f"{variable.name} of {variable.owner.name}" for variable in new_nan):
        notify(
            f"The variable {', and '.join(failed)} became NaN during the run. Check the equations "
            "and their parameters, or use a smaller dt."
        )
    progress.report(elapsed, progress.completed())
    network.after_run()


def _with_nan(model: Model) -> set[ArrayVariable]:
    real = (variable for variable in model.written if np.dtype(variable.dtype).kind == "f")
    return {variable for variable in real if np.isnan(variable.get_value()).any()}
