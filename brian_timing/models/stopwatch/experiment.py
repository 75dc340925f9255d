"""The paper's learning experiment: one stop-watch follows a schedule of targets by eq. 10."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import checks, quantities, work
from ...engine.brian import seeds
from ...errors import InputError, notify
from ...readout.protocols import RELEARNED_WITHIN, settled_summary
from ...readout.responses import scalar_summary
from ...running import routes
from ...running.result import Result
from . import shortcut
from .abilities import LEARNING_RATE
from .learning import Learner
from .measurement import StopwatchMeasurement
from .parameters import Stopwatch


def _resting_point(block: pd.DataFrame) -> float:
    """Return the median setting in a block's second half, or NaN if feedback went only one way."""
    later = block.iloc[len(block) // 2 :]
    early = later["response_s"] < later["target_s"]
    return float(later["set_to_s"].median()) if early.any() and not early.all() else np.nan


def learning_experiment(
    watch: Stopwatch,
    blocks: Sequence[tuple[float, int]],
    learning_rate: float | None,
    seed: int,
    engine: str,
    about: Mapping[str, Any],
) -> Result:
    """Each block is a target in seconds and a number of trials. `about` goes into run.json."""
    learning_rate = LEARNING_RATE if learning_rate is None else learning_rate
    if checks.number("learning_rate", learning_rate, 0, 1) == 1:
        raise InputError("learning_rate must be below 1: eq. 10 divides by 1 - learning_rate.")
    targets, sizes = np.array(blocks).T
    n_bytes = StopwatchMeasurement(watch).n_bytes(2 * sizes.sum()) + shortcut.n_bytes(watch)
    checks.fits_in_memory(f"{sizes.sum():,.0f} trials of {watch}", n_bytes)
    learner = Learner(watch, np.repeat(targets, sizes.astype(int)), learning_rate)
    route = routes.choose_route(engine, learner.set_up, partial(shortcut.applies, watch))
    reach = [learner.curve.shortest, learner.curve.longest]
    with work.progress_bar("Learning", learner.targets.sum()):
        if route.shortcut:
            outcome = learner.shortcut(seeds.derive(seed))
        else:
            outcome = routes.run(learner.set_up, route, seed, learner.targets.sum())

    block = np.repeat(np.arange(len(blocks)), sizes.astype(int))
    trials = pd.DataFrame({"target_s": learner.targets, "trial": np.arange(block.size)})
    trials = trials.assign(**outcome.columns)
    goal = trials["target_s"]
    if watch.readout != "threshold":
        goal = pd.Series(block).map({k: _resting_point(each) for k, each in trials.groupby(block)})
    near = abs(trials["set_to_s"] / goal - 1) <= RELEARNED_WITHIN
    trials["response_s"], trials["block"] = trials["response_s"].round(9), block
    trials["settled"] = near.groupby(block).cummax()
    if trials["response_s"].isna().any():
        notify(f"{trials['response_s'].isna().sum()} trials had no response, and counted as late.")
    settled = trials[trials["settled"]]
    summary = settled_summary(trials)
    summary["trials_to_relearn"] = (sizes - summary["n"]).where(summary["n"] > 0)
    run = {
        "kind": "learning",
        **about,
        "schedule": blocks,
        "learning_rate": learning_rate,
        "start": watch.target,
        "reach_s": reach,
        "seed": seed,
        "engine": route.engine,
        "shortcut": route.shortcut,
        "points": [{"parameters": watch.describe()}],
    }
    return Result(trials, summary, quantities.to_json(run), {"scalar": scalar_summary(settled)})
