"""Repeat some trials of `trials.py` with the same noise, and record their units."""

import ctypes
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .... import work
from ....engine.backends.cpu.library import load_file, pointer
from .unit_step import UnitStep

SOURCE = Path(__file__).with_name("following.cpp")
_TAKE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64), ctypes.c_int64)


@dataclass(frozen=True)
class Followed:
    """The activity in the repeated trials. Times are in steps."""

    passages: np.ndarray  # Each unit's activation, by trial and unit; inf if it had none.
    spikes: np.ndarray  # Pairs of a cell's row and a step. Each cell's spikes are in order.
    states: dict[str, np.ndarray]  # Each variable, by trial, cell and sample.


def follow(
    step: UnitStep,
    values: Mapping[str, float],
    *,
    seed: int,
    trials: range,
    n_units: int,
    n_steps: int,
    sample_steps: np.ndarray,
    holds: bool,
) -> Followed:
    """Record the spikes of the units, and the step's `followed` variables.

    Args:
        step: The unit's generated step.
        values: `dt`, the unit's constants and its initial state, in SI units.
        seed: The seed with which the trials were run.
        trials: The numbers of the trials to repeat.
        n_units: The number of units in a trial.
        n_steps: How many steps to record.
        sample_steps: The numbers of steps after which the variables are sampled.
        holds: Whether a unit keeps the state that it had when it activated.
    """
    kernel = load_file(SOURCE, {"unit.h": step.header}).follow
    coefficients, start = step.coefficients_at(values), step.start_at(values)
    slots = np.array([slot for cells in step.followed.values() for slot in cells], np.int64)
    passages = np.zeros((len(trials), n_units), np.int64)
    at_activation = np.zeros((*passages.shape, slots.size))
    samples = np.empty((*at_activation.shape, sample_steps.size))
    stop, due = np.zeros(1, np.int64), np.append(sample_steps, -1).astype(np.int64)

    def run_batch(batch: slice) -> np.ndarray:
        numbers, spikes = trials[batch], [np.empty((0, 2), np.int64)]
        sizes = numbers.start, len(numbers), n_units, n_steps, sample_steps.size, slots.size
        job = np.array([*sizes, holds], np.int64)

        def take(pairs: ctypes.Array, n: int) -> None:
            if n:
                spikes.append(np.ctypeslib.as_array(pairs, (n, 2)).copy())

        kernel(
            *map(pointer, (coefficients, start)),
            ctypes.c_double(values["dt"]),
            ctypes.c_uint64(seed),
            *map(pointer, (job, due, slots, passages[batch], samples[batch], at_activation[batch])),
            _TAKE(take),
            pointer(stop),
        )
        return np.concatenate(spikes) + [batch.start * n_units * step.n_spiking, 0]

    size = math.ceil(len(trials) / work.current().jobs)
    batches = (slice(first, first + size) for first in range(0, len(trials), size))
    spikes = np.concatenate(list(work.in_parallel(run_batch, batches, abort=lambda: stop.fill(1))))
    steps = np.where(passages > 0, passages, np.inf)
    if holds:
        np.copyto(samples, at_activation[..., None], where=sample_steps >= steps[..., None, None])
    by_name = np.split(samples, len(step.followed), axis=2) if step.followed else []
    shaped = (each.reshape(len(trials), -1, sample_steps.size) for each in by_name)
    return Followed(steps, spikes, dict(zip(step.followed, shaped, strict=True)))
