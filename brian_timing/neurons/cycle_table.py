"""Measure an oscillator's cycle in its traces, or say why it has none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..errors import InputError
from .cycles import PHASES

SMALLEST_HARMONIC = 5e-4  # we drop the harmonics that stay below this share of the largest
DIVERGES = "diverges (try a smaller dt)"
SILENT = "is silent"
SLOW = "is too slow"
BURSTS = "bursts, or is irregular"
UNSETTLED = "has not settled"
Row = dict[str, Any]


@dataclass(frozen=True)
class Trace:
    """One cell's variables at the start of each step, and the steps in which it spiked."""

    times: np.ndarray
    output: np.ndarray
    states: Mapping[str, np.ndarray]
    spikes: np.ndarray | None  # None for a cell type without a spike condition

    @property
    def dt(self) -> float:
        return float(self.times[1] - self.times[0])


def _row(period: float, waveform: np.ndarray) -> Row:
    spectrum = np.fft.rfft(waveform) / PHASES
    return {"frequency": 1 / period, "mean": spectrum[0].real, "harmonics": 2 * spectrum[1:-1]}


def smooth_cycle(cell: Trace) -> Row | str:
    """Measure a cycle from the output's peak, between the steps."""
    times, output = cell.times, cell.output
    if np.ptp(output) <= 1e-6 * abs(output).max():
        return SILENT
    trace = CubicSpline(times, output)
    crossings = trace.solve(0.7 * output.max() + 0.3 * output.min(), extrapolate=False)
    rises = crossings[trace(crossings, 1) > 0]
    if cell.spikes is not None and not cell.spikes.size:
        return SILENT
    if rises.size < 4:
        return SLOW
    period = (rises[-1] - rises[0]) / (rises.size - 1)
    if (spread := np.ptp(np.diff(rises))) > 2e-4 * period:
        return BURSTS if spread > 0.1 * period else UNSETTLED
    phases = period * np.arange(PHASES) / PHASES
    if abs(np.ptp(trace(rises[0] + phases)) / np.ptp(trace(rises[-2] + phases)) - 1) > 1e-3:
        return UNSETTLED
    peak = rises[-3] + phases[np.argmax(trace(rises[-3] + phases))]
    for _ in range(3):
        peak -= trace(peak, 1) / trace(peak, 2)
    row = _row(period, trace(peak + phases))
    for name, values in cell.states.items():
        here, later = CubicSpline(times, values)([peak, peak + period])
        # A phase variable grows by the same amount in each cycle, so we subtract whole turns.
        span = np.ptp(values[(times >= peak) & (times <= peak + period)])
        if abs(later - here) > 0.1 * span > 0:
            here -= (later - here) * round(here / (later - here))
        row[f"start_{name}"] = here
    if cell.spikes is not None:
        if cell.spikes.size > rises.size + 2:
            return BURSTS
        lags = times[cell.spikes] + cell.dt / 2 - peak
        row["spike_phase"] = 1 + lags[np.argmin(abs(lags))] / period
    return row


def cycle_between_resets(cell: Trace) -> Row | str:
    """Measure a cycle from just after a spike. It lasts a whole number of steps."""
    assert cell.spikes is not None
    if cell.spikes.size < 4:
        return SLOW if cell.spikes.size else SILENT
    intervals = np.diff(cell.spikes)
    if np.ptp(intervals) > 3 + 0.02 * intervals.mean():
        return BURSTS
    first, steps = cell.spikes[-2] + 1, intervals[-1]
    samples = cell.output[first : first + steps]
    waveform = np.interp(steps * np.arange(PHASES) / PHASES, np.arange(steps), samples)
    starts = {f"start_{name}": values[first] for name, values in cell.states.items()}
    return _row(intervals.mean() * cell.dt, waveform) | starts | {"spike_phase": 1 - 0.5 / steps}


def _reasons(controls: np.ndarray, rows: Sequence[Row | str], shown: Callable[[float], str]) -> str:
    """Say what the cell does at the controls at which it has no cycle."""
    told = []
    for reason in dict.fromkeys(row for row in rows if isinstance(row, str)):
        where = controls[[row == reason for row in rows]]
        span = f"from {shown(where[0])} to" if where.size > 1 else "at"
        told.append(f"{span} {shown(where[-1])} it {reason}")
    return "; ".join(told)


def _distinct(periods: np.ndarray, resolution: float) -> list[int]:
    """Leave out each period that is within `resolution` of the last one that was kept."""
    kept = [0]
    for place in range(1, periods.size):
        if not abs(periods[place] - periods[kept[-1]]) < resolution:
            kept.append(place)
    return kept


def tabulate(
    controls: np.ndarray, traces: Sequence[Trace], resets: bool, shown: Callable[[float], str]
) -> dict[str, Any]:
    """Tabulate the longest range of controls over which the frequency changes monotonically."""
    measure = cycle_between_resets if resets else smooth_cycle
    rows = [measure(each) if np.isfinite(each.output).all() else DIVERGES for each in traces]
    reasons = _reasons(controls, rows, shown)
    frequencies = np.array([np.nan if isinstance(row, str) else row["frequency"] for row in rows])
    # Neighbouring cells that reset may have the same period, to within the rounding to steps.
    places = _distinct(1 / frequencies, 2.5 * traces[0].dt * resets)
    trend = np.nan_to_num(np.sign(np.diff([*frequencies[places], np.nan])))
    stretches = np.split(np.arange(trend.size), np.flatnonzero(np.diff(trend)) + 1)
    best = max(stretches, key=lambda s: s.size * abs(trend[s[0]]))
    if best.size < 8 or trend[best[0]] == 0:
        raise InputError(
            "The cell does not oscillate steadily, at a frequency that follows its control, within "
            f"control_range: {reasons or 'its frequency hardly changes'}. Check the equations, "
            "`initial` and the range."
        )
    chosen = places[best[0] : best[-1] + 2][:: int(trend[best[0]])]
    kept = [row for row in (rows[k] for k in chosen) if not isinstance(row, str)]
    table = {name: np.array([row[name] for row in kept]) for name in kept[0]}
    sizes = abs(table["harmonics"]) / abs(table["harmonics"]).max(axis=1, keepdims=True)
    n_harmonics = np.flatnonzero(sizes.max(axis=0) > SMALLEST_HARMONIC)[-1] + 1
    harmonics = table["harmonics"][:, :n_harmonics]
    return table | {"control": controls[chosen], "harmonics": harmonics, "reasons": reasons}
