"""An oscillator's limit cycle as a function of its frequency, measured by simulating it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..errors import InputError

PHASES = 512
SMALLEST_HARMONIC = 5e-4  # we drop the harmonics that stay below this share of the largest


class Cycles:
    """Interpolates cycles between measured frequencies. Each starts at the output's peak."""

    def __init__(self, table: Mapping[str, np.ndarray]) -> None:
        self.reach = float(table["frequency"][0]), float(table["frequency"][-1])
        self.is_linear = len(table["frequency"]) == 2
        self._splines = {k: CubicSpline(table["frequency"], v) for k, v in table.items()}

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


def _one_cycle(
    times: np.ndarray, output: np.ndarray, states: Mapping[str, np.ndarray]
) -> dict[str, Any] | None:
    """Measure one cycle of a trace. Return None if the trace has not settled on a cycle."""
    if not np.isfinite(output).all() or np.ptp(output) <= 1e-6 * abs(output).max():
        return None
    trace = CubicSpline(times, output)
    crossings = trace.solve(0.7 * output.max() + 0.3 * output.min(), extrapolate=False)
    rises = crossings[trace(crossings, 1) > 0]
    if rises.size < 4:
        return None
    period = (rises[-1] - rises[0]) / (rises.size - 1)
    if np.ptp(np.diff(rises)) > 2e-4 * period:
        return None
    phases = period * np.arange(PHASES) / PHASES
    if abs(np.ptp(trace(rises[0] + phases)) / np.ptp(trace(rises[-2] + phases)) - 1) > 1e-3:
        return None
    peak = rises[-3] + phases[np.argmax(trace(rises[-3] + phases))]
    for _ in range(3):
        peak -= trace(peak, 1) / trace(peak, 2)
    spectrum = np.fft.rfft(trace(peak + phases)) / PHASES
    row = {"frequency": 1 / period, "mean": spectrum[0].real, "harmonics": 2 * spectrum[1:-1]}
    for name, values in states.items():
        here, later = CubicSpline(times, values)([peak, peak + period])
        # A phase variable grows by the same amount in each cycle, so we subtract whole turns.
        span = np.ptp(values[(times >= peak) & (times <= peak + period)])
        if abs(later - here) > 0.1 * span > 0:
            here -= (later - here) * round(here / (later - here))
        row[f"start_{name}"] = here
    return row


def tabulate(
    controls: np.ndarray, times: np.ndarray, output: np.ndarray, states: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Tabulate the longest range of controls over which the frequency changes monotonically."""
    rows = [
        _one_cycle(times, output[k], {n: v[k] for n, v in states.items()})
        for k in range(controls.size)
    ]
    trend = np.nan_to_num(np.sign(np.diff([row["frequency"] if row else np.nan for row in rows])))
    stretches = np.split(np.arange(trend.size), np.flatnonzero(np.diff(trend)) + 1)
    best = max(stretches, key=lambda s: s.size * abs(trend[s[0]]))
    if best.size < 8 or trend[best[0]] == 0:
        raise InputError(
            "The cell does not oscillate steadily, at a frequency that follows its control, within "
            "control_range. Check the equations, `initial` and the range."
        )
    chosen = np.arange(best[0], best[-1] + 2)[:: int(trend[best[0]])]
    kept = [row for row in (rows[k] for k in chosen) if row]
    table = {name: np.array([row[name] for row in kept]) for name in kept[0]}
    sizes = abs(table["harmonics"]) / abs(table["harmonics"]).max(axis=1, keepdims=True)
    n_harmonics = np.flatnonzero(sizes.max(axis=0) > SMALLEST_HARMONIC)[-1] + 1
    return table | {"control": controls[chosen], "harmonics": table["harmonics"][:, :n_harmonics]}
