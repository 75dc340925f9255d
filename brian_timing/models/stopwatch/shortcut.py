"""The shortcut runs `kernel/trials.cpp`, which steps only the units that have not yet activated."""

import math

import numpy as np

from ... import work
from ...engine.toolchain import compiler
from ...errors import SimulationError
from ...running.attachments import suits_a_shortcut
from ...running.outcome import Outcome
from .kernel.unit_step import step_of
from .parameters import Stopwatch

BATCH_UNITS = 4096  # Enough to keep the SIMD lanes full, and few enough to fit in the cache.
NOT_FINITE = (
    "A unit's state became NaN or infinite before it activated. Check the equations and their "
    "parameters, or use a smaller dt."
)
_FAILURES = {1: "The run was stopped.", 2: NOT_FINITE, 3: "The kernel ran out of memory."}


def applies(model: Stopwatch) -> bool:
    possible = suits_a_shortcut(model) and model.noisy_unit.starts_alike and compiler.find()
    return bool(model.is_plain and possible and step_of(model))


def n_bytes(model: Stopwatch) -> float:
    unit = model.noisy_unit
    return model.n_units * (100.0 + 8 * unit.n_cells * len(unit.equations.diff_eq_names))


def run(
    model: Stopwatch, control: float, trials: range, seed: int, until: float | None = None
) -> Outcome:
    """Run the trials with these numbers. With `until`, keep every activation up to that time."""
    step, n_units, threshold = step_of(model), model.n_units, model.count_needed
    assert step is not None
    kernel = step.built_into("trials.cpp")
    coefficients, start, dt = step.arguments(model.noisy_unit.values(control))
    max_steps = min(round(float(model.limit if until is None else until) / dt), 2**62)
    every_unit = model.record_activations or until is not None
    enough = n_units if every_unit else threshold  # A trial ends after this many activations.
    responses = np.empty(len(trials))
    rows = {"activation_s": np.empty((len(trials), n_units))} if every_unit else {}
    counts, stop = np.zeros(len(trials), np.int64), np.zeros(1, np.int64)

    def run_batch(batch: slice) -> None:
        numbers = trials[batch]
        steps = np.zeros((len(numbers), n_units), np.int64)
        sizes = numbers.start, len(numbers), n_units, enough, max_steps
        arguments = coefficients, start, dt, seed, *sizes, steps, counts[batch], stop
        if status := compiler.call(kernel, "run_trials", *arguments):
            raise SimulationError(_FAILURES[status])
        counts[batch] = enough
        times = np.where(steps > 0, steps * dt, np.nan)
        responses[batch] = np.partition(times, threshold - 1, axis=1)[:, threshold - 1]
        if every_unit:
            rows["activation_s"][batch] = times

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
    return Outcome({"response_s": responses}, rows=rows)
