"""An oscillator's limit cycle as a function of its frequency, measured by simulating it."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import CubicSpline

PHASES = 512


class Cycles:
    """Interpolates cycles between measured frequencies.

    A cycle starts at the output's peak or, in a cell that resets, just after a spike.
    """

    def __init__(self, table: Mapping[str, np.ndarray]) -> None:
        self.reach = float(table["frequency"][0]), float(table["frequency"][-1])
        self.is_linear = len(table["frequency"]) == 2
        self.reasons = str(table.get("reasons", ""))  # what the cell does beyond its reach
        columns = {name: values for name, values in table.items() if name != "reasons"}
        self._splines = {k: CubicSpline(table["frequency"], v) for k, v in columns.items()}

    def column(self, name: str, frequency: np.ndarray) -> np.ndarray:
        return self._splines[name](frequency)

    def describe_reach(self) -> str:
        beyond = f" ({self.reasons})" if self.reasons else ""
        return f"this cell reaches {self.reach[0]:.3g} to {self.reach[1]:.3g} Hz{beyond}"

    def control(self, frequency: np.ndarray) -> np.ndarray:
        return self._splines["control"](frequency)

    def mean(self, frequency: np.ndarray) -> np.ndarray:
        return self._splines["mean"](frequency)

    def start(self, variable: str, frequency: np.ndarray) -> np.ndarray:
        return self._splines[f"start_{variable}"](frequency)

    def harmonics(self, frequency: np.ndarray) -> np.ndarray:
        """Return `a`, where output - mean is the real part of sum(a[h - 1] exp(2 pi i h f t))."""
        return np.ascontiguousarray(self._splines["harmonics"](frequency).T)

    def waveforms(self, frequency: np.ndarray, n_phases: int) -> np.ndarray:
        """Return the output minus its mean from peak to peak, with one row for each frequency."""
        harmonics = self.harmonics(frequency)
        turns = np.outer(np.arange(1, len(harmonics) + 1), np.linspace(0, 1, n_phases + 1))
        return (harmonics.T @ np.exp(2j * np.pi * turns)).real

    def rise(self, level: float, frequency: np.ndarray) -> np.ndarray:
        """Return the phase (0 to 1) at which the output minus its mean last rises past `level`."""
        above = self.waveforms(frequency, PHASES) - level
        cells, last_below = np.arange(len(above)), PHASES - np.argmax(above[:, ::-1] < 0, axis=1)
        before, after = above[cells, last_below], above[cells, np.minimum(last_below + 1, PHASES)]
        return (last_below + before / (before - after)) / PHASES
