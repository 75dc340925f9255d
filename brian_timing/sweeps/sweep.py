"""`sweep` simulates a grid of parameters, and saves each piece as it finishes."""

import itertools
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from .. import checks, work
from ..circuit.building import Builder
from ..errors import InputError, SimulationError, notify
from ..models.catalogue import find
from ..running.outcome import joined
from ..running.result import Result
from ..running.routes import BLOCK, checked_engine
from ..tasks.sessions.task import Task
from ..tasks.simulate import Point, distinct_targets, n_summary_rows
from . import pools, store
from .grid import Grid
from .sessions import SessionGrid

LARGE = 20_000  # pieces
TOO_MANY_TO_TRY, BYTES_A_POINT = 1_000_000, 1000
PILOT_TRIALS = 20
TO_GO_AHEAD = "To go ahead, add --allow-large (allow_large=True)."


def _refuse_large(grid: Grid, jobs: int) -> None:
    """Raise an error that estimates the sweep's duration from a few trials of its first point."""
    if isinstance(grid, SessionGrid):
        raise InputError(f"This sweep has {grid.n_points:,} sessions. {TO_GO_AHEAD}")
    first = next(grid.pieces())
    trials = min(grid.trials or BLOCK, PILOT_TRIALS)
    seconds = []
    for size in (1, 1, trials):  # the first run includes compiling and calibrating
        start = time.perf_counter()
        replace(first, trials=size).content()
        seconds.append(time.perf_counter() - start)
    per_point = seconds[1] + max(seconds[2] - seconds[1], 0) * (grid.trials or BLOCK) / trials
    stretch = sum(map(float, grid.targets)) / len(grid.targets) / float(first.target)
    hours = grid.n_points * per_point * stretch / 3600
    raise InputError(
        f"This sweep has {grid.n_points:,} points, in {grid.n_points * grid.pieces_per_point:,} "
        f"pieces. Going by its first point it would take about {hours:,.1f} core-hours, or "
        f"{hours / jobs:,.1f} hours here. {TO_GO_AHEAD}"
    )


def _values_of(vary: Any, allow_large: bool) -> tuple[dict[str, list[Any]], bool]:
    """Return each parameter's values, and whether they come from a list of points."""
    vary = vary if not isinstance(vary, list | tuple) or vary else None
    if isinstance(vary, list | tuple):
        are_points = all(isinstance(point, Mapping) and point for point in vary)
        if not are_points or any(point.keys() != vary[0].keys() for point in vary):
            raise InputError("In a list of points, each must be a dict with the same names.")
        return {name: [point[name] for point in vary] for name in vary[0]}, True
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must be a dict of lists, or a list of dicts; got {vary!r}.")
    vary = vary or {}
    for name, values in vary.items():
        is_several = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
        if isinstance(values, str) or not is_several:
            raise InputError(f"vary[{name!r}] must be a list of values, got {values!r}.")
        # A range may be too long even to be listed, so we count before anything else.
        if len(values) > TOO_MANY_TO_TRY and not allow_large:
            raise InputError(f"{name} has {len(values):,} values, each a point. {TO_GO_AHEAD}")
        checks.fits_in_memory(f"{len(values):,} points", BYTES_A_POINT * len(values), "Use fewer.")
    return {name: list(values) for name, values in vary.items()}, False


def _failed(labels: Sequence[dict[str, Any]], errors: Mapping[int, str]) -> pd.DataFrame:
    return pd.DataFrame([labels[k] | {"error": errors[k]} for k in errors], list(errors))


def _gather(grid: Grid, saved: store.Store, errors: Mapping[int, str]) -> Result:
    labels = list(grid.labels())
    points: list[Point] = []
    notices: dict[str, None] = {}
    for point in (point for point in range(grid.n_points) if point not in errors):
        pieces = (saved.read(point, number) for number in range(grid.pieces_per_point))
        outcome = joined(filter(None, pieces))
        notices |= dict.fromkeys(outcome.record.get("notices", []))
        if grid.vary:  # the arrays of a whole grid could be huge, so they stay on disk
            outcome = replace(outcome, rows={}, means={}, fixed={}, measures=outcome.all_measures())
        points.append((labels[point], outcome))
    for notice in list(notices)[:10]:
        notify(notice)
    if not points:
        raise SimulationError(f"Every point of the sweep failed. The first: {errors[0]}")
    run = {"kind": "sweep", **grid.settings(), "n_failed": len(errors), **saved.provenance()}
    done = grid.assemble(points, run)
    if errors:
        notify(f"{len(errors)} of {grid.n_points} points failed. The first: {errors[min(errors)]}")
    if isinstance(grid, SessionGrid):
        done.tables |= {"failed": _failed(labels, errors)} if errors else {}
        return done
    if not errors:
        arrays = [outcome.arrays() for _, outcome in points]
        return Result(done.trials, done.summary().assign(error=None), done.run, arrays=arrays)
    numbers = pd.Index([k for k in range(grid.n_points) if k not in errors])
    finished = done.summary().set_axis(numbers.repeat([n_summary_rows(each) for _, each in points]))
    failed = _failed(labels, errors)
    summary = (
        pd.concat([finished, failed]).sort_index(kind="stable").fillna({"n": 0, "n_missed": 0})
    )
    return Result(done.trials, summary.astype({"n": int, "n_missed": int}), done.run)


def _missing(grid: Grid, saved: store.Store) -> bytes:
    """Return one byte for each piece of the grid, which is 1 if the piece is not saved yet."""
    return bytes(not saved.path(each.point, each.number).exists() for each in grid.pieces())


def _complete(grid: Grid, missing: bytes, pool: pools.Pool, saved: store.Store) -> Result:
    with work.progress_bar("Sweeping", sum(missing)):
        errors = pools.compute(itertools.compress(grid.pieces(), missing), pool, saved.write)
    return _gather(grid, saved, errors)


def sweep(
    model: Builder | str,
    targets: Any,
    vary: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]] | None = None,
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
    """Simulate a model at every combination of some parameters' values.

    Each point of the grid gets the trials that `bt.simulate` would give for the same seed. If a
    point fails, the others still finish.

    Args:
        model: A builder, or the name of a model.
        targets: The durations to time, at every combination. Or a task, which makes each point a
            `session`. Its `animals`, `target`, `decision` and `learns` then count as parameters,
            and "task" may be varied too. Failed points are then in `tables["failed"]`.
        vary: The values to try for each parameter, such as `{"n_units": [10, 50]}`. It may
            include "seed" and "perturb". Or a list of points, each a dict with the same names.
        trials: The number of trials at each point. The default is the model's own.
        seed: The seed of all random numbers. The default is the seed saved in `out`, or a new one.
        out: A folder in which the trials are saved as they finish. The same call with the same
            folder resumes the sweep.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`. By default the work
            runs on this machine.
        engine: "auto", "fast", "gpu", "standalone" or "runtime", as for `bt.simulate`.
        jobs: The number of cores to use on this machine. The default is all of them.
        allow_large: Run a sweep of more than 20,000 pieces, of up to 1,000 trials each. Otherwise
            such a sweep is refused, with an estimate of how long it would take.
        resume_anyway: Use the trials in `out` even if the builder, something that it reads, or the
            library may have changed.
        progress: Whether to show a progress bar.
        **parameters: Parameters of the model that are the same at every point, and `perturb`, as
            for `bt.simulate`.

    Returns:
        A result whose summary has a row for each point. A failed point has its message in the
        `error` column, and `result.run["n_failed"]` counts such points.
    """
    values, is_a_list = _values_of(vary, allow_large)
    is_a_session = isinstance(targets, Task)
    if is_a_session and "task" not in values:
        parameters["task"] = targets
    grid = (SessionGrid if is_a_session else Grid)(
        find(model),
        [] if is_a_session else distinct_targets(targets),
        values,
        parameters,
        None if trials is None else checks.count("trials", trials),
        store.chosen_seed(seed, out),
        checked_engine(engine, runs_here=scheduler is None),
        store.begun_by_a_release(out),
        is_a_list,
    )
    resume_anyway = checks.flag("resume_anyway", resume_anyway)
    n_pieces = grid.n_points * grid.pieces_per_point
    with ExitStack() as stack:
        job = stack.enter_context(work.limits(jobs, progress))
        if n_pieces > LARGE and not allow_large:
            _refuse_large(grid, job.jobs)
        pool = stack.enter_context(pools.opened(scheduler, n_pieces))
        saved = stack.enter_context(store.opened(out, grid, resume_anyway))
        missing = _missing(grid, saved)
        if done := n_pieces - sum(missing):
            notify(f"Resuming: {done} of {n_pieces} pieces are already in {saved.folder}.")
        try:
            result = _complete(grid, missing, pool, saved)
        except store.Damaged:
            for piece in grid.pieces():  # remove all damaged pieces, so that one retry is enough
                with suppress(store.Damaged):
                    saved.read(piece.point, piece.number)
            result = _complete(grid, _missing(grid, saved), pool, saved)
        if out is not None:
            saved.publish(result)
        return result
