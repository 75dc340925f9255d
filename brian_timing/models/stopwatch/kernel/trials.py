"""Run independent trials with trials.cpp, which stops stepping each unit once it activates."""

import ctypes
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .... import work
from ....engine.backends.cpu.library import load_file, pointer
from ....errors import SimulationError
from .unit_step import UnitStep

SOURCE = Path(__file__).with_name("trials.cpp")
BATCH_UNITS = 4096  # Enough to keep the SIMD lanes full, and few enough to fit in the cache.
NOT_FINITE = (
    "A unit's state became NaN or infinite before it activated. Check the equations and their "
    "parameters, or use a smaller dt."
)
_FAILURES = {1: "The run was stopped.", 2: NOT_FINITE, 3: "The kernel ran out of memory."}


@dataclass(frozen=True)
class Passages:
    """The times of each trial's response and its units' activations, in seconds, or NaN if none."""

    responses: np.ndarray
    activations: np.ndarray | None


def run_trials(
    step: UnitStep,
    values: Mapping[str, float],
    *,
    seed: int,
    trials: range,
    n_units: int,
    threshold: int,
    max_time: float,
    every_unit: bool = False,
) -> Passages:
    """Simulate trials of the stop-watch.

    Args:
        step: The unit's generated step.
        values: `dt`, the unit's constants and its initial state, in SI units.
        seed: Selects the noise, together with the numbers of the trial and the unit.
        trials: The numbers of the trials.
        n_units: The number of units in a trial.
        threshold: The number of activated units at which a trial responds.
        max_time: The longest duration of a trial, in seconds.
        every_unit: Whether to go on after the response, and return all activation times.
    """
    kernel = load_file(SOURCE, {"unit.h": step.header}).run_trials
    coefficients, start = step.coefficients_at(values), step.start_at(values)
    dt, enough = values["dt"], n_units if every_unit else threshold
    responses = np.empty(len(trials))
    activations = np.empty((len(trials), n_units)) if every_unit else None
    counts, stop = np.zeros(len(trials), np.int64), np.zeros(1, np.int64)

    def run_batch(batch: slice) -> None:
        numbers = trials[batch]
        steps = np.zeros((len(numbers), n_units), np.int64)
        sizes = (numbers.start, len(numbers), n_units, enough, min(round(max_time / dt), 2**62))
        status = kernel(
            pointer(coefficients),
            pointer(start),
            ctypes.c_double(dt),
            ctypes.c_uint64(seed),
            *map(ctypes.c_int64, sizes),
            pointer(steps),
            pointer(counts[batch]),
            pointer(stop),
        )
        if status:
            raise SimulationError(_FAILURES[status])
        counts[batch] = enough
        times = np.where(steps > 0, steps * dt, np.nan)
        responses[batch] = np.partition(times, threshold - 1, axis=1)[:, threshold - 1]
        if activations is not None:
            activations[batch] = times

    job, reported = work.current(), 0.0

    def report() -> None:
        nonlocal reported
        done = float(counts.sum()) / enough
        job.advance(done - reported)
        reported = done

    rounds = math.ceil(len(trials) * n_units / (BATCH_UNITS * job.jobs))
    size = math.ceil(len(trials) / (rounds * job.jobs))
    batches = (slice(first, first + size) for first in range(0, len(trials), size))
    for _ in work.in_parallel(run_batch, batches, poll=report, abort=lambda: stop.fill(1)):
        pass
    return Passages(responses, activations)
