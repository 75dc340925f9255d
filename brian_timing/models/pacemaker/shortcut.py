"""The shortcut goes from spike to spike and not from step to step, in C++ and on all cores."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import work
from ...engine.backends.cpu.native import load_file
from ...engine.brian import seeds
from ...engine.toolchain.compiler import call
from ...running.outcome import Outcome
from ...running.routes import blocks
from .calibration import DetectorInput, conclude
from .parameters import PacemakerTimer
from .population import SHORTEST, Population

CHUNK = 2048  # A thread takes this many cells at a time, so that sums do not depend on the threads.


def animal(model: PacemakerTimer, seed: int) -> tuple[Population, int]:
    """Return an animal's cells, and the seed of their jitter."""
    cells = model.population(seed)
    if model.resume is not None:  # A resumed animal must not meet the jitter it learned from.
        seed = seeds.derive(seed, cells.weights[:1000].tobytes())
    return cells, seed


def learn(model: PacemakerTimer, trials: range, seed: int) -> Outcome:
    (cells, seed), n = animal(model, seed), len(trials)
    return conclude(model, run(model, cells, n, model.fresh_trials(n), seed), n)


def run(
    model: PacemakerTimer,
    cells: Population,
    trials: int,
    fresh: int,
    seed: int,
    spikes: np.ndarray | None = None,
    first_trial: int = 0,
) -> DetectorInput:
    """Run `trials` with learning, then `fresh` ones without. `spikes[trial, cell]` gets steps."""
    kernel = load_file(Path(__file__).with_name("pacemakers.cpp"))
    dt, n_cells = float(model.dt), cells.weights.size
    first, interval = cells.first_spike_s / dt, cells.interval_s / dt
    jitter = first, model.first_cv * first, interval, cells.interval_cv * interval
    # The cells of a SIMD block wait for the fastest among them, so we put like cells together.
    # The printed cells are all alike, and stay in the order that fixes the rounding of their sums.
    order = np.argsort(interval, kind="stable") if model.from_figures else np.arange(n_cells)
    table = np.column_stack([*jitter, cells.share, cells.weights])[order]
    timing = model.target_steps, model.trial_steps, model.bin_steps
    rule = model.learning_rate, float(model.stdp_tau) / dt
    settings = np.array([first_trial, trials + fresh, trials, *timing, *rule, SHORTEST / dt])
    shape, stop = (trials + fresh, model.trial_steps // model.bin_steps + 2), np.zeros(1, np.int64)
    max_spikes = 0 if spikes is None else spikes.shape[2]

    def run_chunk(chunk: range) -> np.ndarray:
        sums = np.zeros(shape)
        given = table[chunk.start :], len(chunk), order[chunk.start :], seed, settings
        if not call(kernel, "run_cells", *given, sums, spikes, max_spikes, stop):
            raise MemoryError("There is no memory left for the pacemakers.")
        work.current().advance(trials * len(chunk) / n_cells)
        return sums

    chunks = blocks(range(n_cells), CHUNK if spikes is None else n_cells)
    total = sum(work.in_parallel(run_chunk, chunks, abort=lambda: stop.fill(1)), np.zeros(shape))
    learned = replace(cells, weights=np.empty(n_cells))
    learned.weights[order] = table[:, -1]
    return DetectorInput(total[:, :-2], total[:, -2], total[:, -1], learned)
