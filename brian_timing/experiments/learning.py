"""A stop-watch that follows a schedule of targets by early or late feedback."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, work
from ..circuits import running
from ..circuits.stopwatch.learning import Learner
from ..circuits.stopwatch.simulator import StopwatchSimulator
from ..engine import quantities, seeds
from ..errors import InputError, notify
from ..readout.responses import response_summary, scalar_summary
from .catalogue import Builder, label
from .plan import family_model, takes_shortcut
from .result import Result
from .simulate import seconds

RELEARNED_WITHIN = 0.15


def _blocks(schedule: Any) -> list[tuple[float, int]]:
    try:
        pairs = [(target, trials) for target, trials in schedule]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(
            f"The schedule must be a list of (target, trials) pairs, got {schedule!r}."
        )
    targets = [seconds(quantities.duration("target", target)) for target, _ in pairs]
    return [(t, checks.count("trials", n)) for t, (_, n) in zip(targets, pairs, strict=True)]


def _resting_point(block: pd.DataFrame) -> float:
    """The setting in the block's second half, if feedback there went both ways."""
    later = block.iloc[len(block) // 2 :]
    early = later["response_s"] < later["target_s"]
    return float(later["set_to_s"].median()) if early.any() and not early.all() else np.nan


def learn(
    model: Builder | str,
    schedule: Sequence[tuple[Any, int]],
    *,
    learning_rate: float = 0.05,
    start: Any = None,
    seed: int | None = None,
    engine: str = "auto",
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Run a stop-watch through `schedule`, a list of (target, trials), under eq. 10 of the paper.

    It starts set to `start` (the first target). The summary has a row a block:
    `trials_to_relearn` counts trials until the setting is within 15% of the target, and the
    statistics are of the trials from then on, which are marked `settled`. The sigmoid and Poisson
    readouts do not respond at the time that the units are set to, so for them it is within 15% of
    the median setting in the block's second half.
    """
    blocks, seed = _blocks(schedule), seeds.chosen(seed)
    if checks.number("learning_rate", learning_rate, 0, 1) == 1:
        raise InputError("learning_rate must be below 1: eq. 10 divides by 1 - learning_rate.")
    first = schedule[0][0] if start is None else quantities.duration("start", start)
    watch = family_model(model, first, parameters, StopwatchSimulator, "Learning by feedback")
    targets, sizes = np.array(blocks).T
    simulator = StopwatchSimulator(watch)
    n_bytes = simulator.n_bytes(2 * sizes.sum())
    checks.fits_in_memory(f"{sizes.sum():,.0f} trials of {watch}", n_bytes)
    learner = Learner(watch, np.repeat(targets, sizes.astype(int)), learning_rate)
    shortcut = takes_shortcut(simulator, checks.choice("engine", engine, running.ENGINES))
    with work.limits(None, progress):
        reach = [learner.curve.shortest, learner.curve.longest]
        route = running.Route("fast") if shortcut else running.choose_route(engine, learner.set_up)
        with work.progress_bar("Learning", learner.targets.sum()):
            if shortcut:
                outcome = learner.shortcut(seeds.derive(seed))
            else:
                outcome = running.run(learner.set_up, route, seed, learner.targets.sum())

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
    summary = pd.DataFrame({"block": range(len(blocks)), "target_s": targets})
    summary = summary.merge(response_summary(settled, ["block"]), how="left")
    summary = summary.fillna({"n": 0, "n_missed": 0}).astype({"n": int, "n_missed": int})
    summary["trials_to_relearn"] = (sizes - summary["n"]).where(summary["n"] > 0)
    run = {
        "kind": "learning",
        "model": label(model),
        "schedule": blocks,
        "learning_rate": learning_rate,
        "start": first,
        "reach_s": reach,
        "seed": seed,
        "engine": route.engine,
        "shortcut": shortcut,
        "parameters": parameters,
        "points": [{"parameters": watch.describe()}],
    }
    return Result(trials, summary, quantities.to_json(run), {"scalar": scalar_summary(settled)})
