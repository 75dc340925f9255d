"""The clocks of a run, and the ticks that they produce."""

import ctypes
import math
from typing import Any

import numpy as np
from brian2 import NetworkOperation

from ...ir.model import Model
from ...toolchain.compiler import call
from . import native

MOST_TICKS = 16384  # In one chunk.


class Clocks:
    """A tick's `count`, which selects its random numbers, counts steps since `noise_start`."""

    def __init__(self, model: Model, noise_start: float, runtime: ctypes.CDLL) -> None:
        self._clocks, self._runtime = model.clocks, runtime
        self._table = np.zeros(len(model.clocks), native.CLOCK)
        self._ticks = np.empty((MOST_TICKS, len(model.clocks)), native.TICK)
        for row, clock in zip(self._table, model.clocks, strict=True):
            row["step"] = clock.variables["timestep"].get_value()[0]
            row["end"] = model.end_steps[clock]
            if "times" in clock.variables:
                times = clock.variables["times"].get_value()
                row["times"], row["origin"] = times.ctypes.data, np.searchsorted(times, noise_start)
            else:
                row["dt"], row["origin"] = clock.dt_, math.ceil(noise_start / clock.dt_ - 1e-4)
            row["origin"] = min(row["origin"], row["step"])
        for entry in model.schedule:
            if isinstance(entry, NetworkOperation):
                self._table["calls_python"][model.clock_number(entry.clock)] = 1

    def upcoming(self, most: int) -> np.ndarray:
        """Return up to `most` ticks, with a column for each clock, or none if the run is over."""
        table, most = self._table, min(most, MOST_TICKS)
        before = table["step"].copy()
        n_ticks = call(self._runtime, "plan_ticks", table, len(table), self._ticks, most)
        table["step"] = before
        return self._ticks[:n_ticks]

    def advance(self, ticks: np.ndarray) -> None:
        """Move Brian's clocks past `ticks`."""
        self._table["step"] = ticks[-1]["step"] + ticks[-1]["due"]
        for clock, step in zip(self._clocks, self._table["step"], strict=True):
            clock.variables["timestep"].get_value()[0] = step
            clock.variables["t"].get_value()[0] = _time(clock, step)

    def calls_python(self, ticks: np.ndarray) -> bool:
        return bool(ticks[0]["due"] @ self._table["calls_python"])

    def now(self) -> float:
        return min(float(clock.variables["t"].get_value()[0]) for clock in self._clocks)

    def check_unchanged(self, caller: str) -> None:
        """Raise an error if the operation named `caller` has changed a clock."""
        for clock, (_, dt, step, *_) in zip(self._clocks, self._table.tolist(), strict=True):
            if clock.variables["timestep"].get_value()[0] != step or (dt and clock.dt_ != dt):
                raise NotImplementedError(
                    f"{caller} changed the time or the step of {clock.name} during a run. On "
                    "bt.device, do that between runs."
                )


def _time(clock: Any, step: int) -> float:
    if "times" in clock.variables:
        return float(clock.variables["times"].get_value()[step])
    return float(step * clock.dt_)
