"""Measure how fast tuned cells really fire, where their cycles alone do not tell."""

from typing import Any

import numpy as np
from brian2 import Network, SpikeMonitor, second

from ..engine.brian.sandbox import scratch_device
from ..engine.toolchain import cache
from ..errors import InputError, collecting_notices
from .cycles import Cycles
from .oscillator import Oscillator

N_RATES, N_COPIES, N_CYCLES = 48, 64, 40  # With a CV of 0.1, a mean interval is right to 0.2%.


def _spike_times(
    cell: Oscillator, cycles: Cycles, frequencies: np.ndarray, duration: float, noisy: bool
) -> list[np.ndarray]:
    with scratch_device(), collecting_notices():
        group = cell.group(frequencies.size, noisy=noisy)
        cell.start(group, cycles, frequencies)
        spikes = SpikeMonitor(group)
        Network(group, spikes).run(duration * second, namespace={})
        return [np.asarray(train) for train in spikes.spike_trains().values()]


def stepped_frequencies(
    cell: Oscillator, cycles: Cycles, asked: np.ndarray, duration: float
) -> np.ndarray:
    """Return the frequencies at which cells that reset run for `duration`, without their noise.

    Such a cell's period is a whole number of steps, so it soon drifts from the phase asked for.
    """

    def measure() -> dict[str, Any]:
        trains = _spike_times(cell, cycles, asked, max(duration, 4 / asked.min()), noisy=False)
        return {"frequency": [train.size / (train[-1] + float(cell.dt)) for train in trains]}

    key = repr((cell.key, cycles.reach, asked[0], asked[-1], asked.size, duration))
    return cache.arrays("frequencies", key, measure)["frequency"]


def noisy_cycles(cell: Oscillator, lowest: float) -> Cycles:
    """Tabulate a spiking cell by the rate at which it fires with its noise, down to `lowest` (Hz).

    The table has the column "cv", which is the jitter of an interval.
    """
    cycles = cell.cycles(lowest)

    def measure() -> dict[str, Any]:
        asked = np.geomspace(*cycles.reach, N_RATES)
        copies = 1 if cell.repeats else N_COPIES
        trains = _spike_times(cell, cycles, asked.repeat(copies), N_CYCLES / lowest, noisy=True)
        intervals = [
            np.concatenate([np.diff(train) for train in trains[first : first + copies]])
            for first in range(0, len(trains), copies)
        ]
        rates = np.array([each.size / each.sum() if each.size else 0 for each in intervals])
        # Where noise sets the rate, it hardly follows the control, so we keep only clear rises.
        kept = np.flatnonzero(rates > 1.01 * np.r_[0, np.maximum.accumulate(rates)[:-1]])
        if kept.size < 4:
            raise InputError(
                "With its noise, the cell's firing rate does not follow its control. Weaken the "
                "noise, or check the spike condition."
            )
        return {
            "frequency": rates[kept],
            "control": cycles.control(asked[kept]),
            "cv": [intervals[k].std() / intervals[k].mean() for k in kept],
            **{f"start_{name}": cycles.start(name, asked[kept]) for name in cell.state},
            "reasons": cycles.reasons,
        }

    return Cycles(cache.arrays("intervals", repr((cell.key, lowest)), measure))
