"""Run a grid, saving each piece as it finishes."""

import itertools
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import checks, work
from ..engine.brian import seeds
from ..errors import InputError, SimulationError, notify
from ..models.catalogue import Builder, find
from ..running.outcome import Outcome, joined
from ..running.result import Result
from ..running.routes import BLOCK, ENGINES
from ..tasks.simulate import Point, assemble, distinct_targets
from . import pools, store
from .grid import Grid
from .machines import MachineLog

LARGE = 20_000  # pieces
PILOT_TRIALS = 20


def _refuse_large(grid: Grid, jobs: int) -> None:
    first = next(grid.pieces())
    trials = min(grid.trials or BLOCK, PILOT_TRIALS)
    seconds = []
    for size in (1, 1, trials):  # the first compiles and calibrates
        start = time.perf_counter()
        replace(first, trials=size).compute()
        seconds.append(time.perf_counter() - start)
    per_point = seconds[1] + max(seconds[2] - seconds[1], 0) * (grid.trials or BLOCK) / trials
    stretch = sum(map(float, grid.targets)) / len(grid.targets) / float(first.target)
    hours = grid.n_points * per_point * stretch / 3600
    raise InputError(
        f"This sweep has {grid.n_points:,} points, in {grid.n_points * grid.pieces_per_point:,} "
        f"pieces. Going by its first point it would take about {hours:,.1f} core-hours, or "
        f"{hours / jobs:,.1f} hours here. To go ahead, add --allow-large (allow_large=True)."
    )


def _gather(grid: Grid, saved: store.Store, errors: Mapping[int, str]) -> Result:
    labels = list(grid.labels())
    points: list[Point] = []
    notices: dict[str, None] = {}
    machines = MachineLog()

    def pieces_of(point: int) -> Iterator[Outcome]:
        for number in range(grid.pieces_per_point):
            if piece := saved.read(point, number):
                machines.take(piece.record, point, number)
                yield piece

    for point in (point for point in range(grid.n_points) if point not in errors):
        outcome = joined(pieces_of(point))
        notices |= dict.fromkeys(outcome.record.get("notices", []))
        if grid.vary:  # a grid's arrays stay in its pieces
            outcome = replace(outcome, rows={}, means={}, fixed={}, measures=outcome.all_measures())
        points.append((labels[point], outcome))
    for notice in list(notices)[:10]:
        notify(notice)
    if not points:
        raise SimulationError(f"Every point of the sweep failed. The first: {errors[0]}")
    run = {"kind": "sweep", **grid.settings(), "n_failed": len(errors), **machines.report()}
    done = assemble(points, run | ({"resumed_despite": saved.despite} if saved.despite else {}))
    if not errors:
        arrays = [outcome.arrays() for _, outcome in points]
        return Result(done.trials, done.summary().assign(error=None), done.run, arrays=arrays)
    notify(f"{len(errors)} of {grid.n_points} points failed. The first: {errors[min(errors)]}")
    finished = done.summary().set_axis([k for k in range(grid.n_points) if k not in errors])
    failed = pd.DataFrame([labels[k] | {"error": errors[k]} for k in errors], list(errors))
    summary = pd.concat([finished, failed]).sort_index().fillna({"n": 0, "n_missed": 0})
    return Result(done.trials, summary.astype({"n": int, "n_missed": int}), done.run)


def _complete(grid: Grid, missing: bytes, pool: pools.Pool, saved: store.Store) -> Result:
    with work.progress_bar("Sweeping", sum(missing)):
        errors = pools.compute(itertools.compress(grid.pieces(), missing), pool, saved.write)
    return _gather(grid, saved, errors)


def sweep(
    model: Builder | str,
    targets: Any,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    engine: str = "auto",
    jobs: int | None = None,
    allow_large: bool = False,
    resume_anyway: bool = False,
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """`simulate` at every combination of the values in `vary`, which may include "seed".

    With `out`, pieces are saved there as they finish, and the same call resumes. If the builder,
    anything that it reads or the library has changed, or that cannot be told, resuming takes
    `resume_anyway`. `scheduler` is a Dask scheduler's address, or a `distributed.Client`. A point
    that fails has its message in the summary's `error` column, and is counted in
    `result.run["n_failed"]`.
    """
    for name, values in (vary or {}).items():
        is_several = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
        if isinstance(values, str) or not is_several:
            raise InputError(f"vary[{name!r}] must be a list of values, got {values!r}.")
    if seed is None and out is not None:
        seed = (store.saved_settings(Path(out)) or {}).get("seed")
    grid = Grid(
        find(model),
        distinct_targets(targets),
        {name: list(values) for name, values in (vary or {}).items()},
        parameters,
        None if trials is None else checks.count("trials", trials),
        seeds.chosen(seed),
        checks.choice("engine", engine, ENGINES),
    )
    resume_anyway = checks.flag("resume_anyway", resume_anyway)
    n_pieces = grid.n_points * grid.pieces_per_point
    with ExitStack() as stack:
        job = stack.enter_context(work.limits(jobs, progress))
        if n_pieces > LARGE and not allow_large:
            _refuse_large(grid, job.jobs)
        where = pools.local(job.jobs, n_pieces) if scheduler is None else pools.on_dask(scheduler)
        folder = store.temporary() if out is None else store.opened(Path(out), grid, resume_anyway)
        pool, saved = stack.enter_context(where), stack.enter_context(folder)
        missing = saved.missing(grid)
        if done := n_pieces - sum(missing):
            notify(f"Resuming: {done} of {n_pieces} pieces are already in {saved.folder}.")
        try:
            result = _complete(grid, missing, pool, saved)
        except store.Damaged:
            for piece in grid.pieces():  # find any others, so that one more round is enough
                with suppress(store.Damaged):
                    saved.read(piece.point, piece.number)
            result = _complete(grid, saved.missing(grid), pool, saved)
        if out is not None:
            saved.publish(result)
        return result
