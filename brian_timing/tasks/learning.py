"""Follow a schedule of targets: the stop-watch by its paper's rule, any other by its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, quantities, work
from ..engine.brian import seeds
from ..errors import InputError, notify
from ..models.catalogue import Builder, label, own_parameters
from ..models.stopwatch.abilities import LEARNING_RATE
from ..models.stopwatch.learning import Learner
from ..models.stopwatch.simulator import StopwatchSimulator
from ..readout.relearning import RELEARNED_WITHIN, settled_summary
from ..readout.responses import scalar_summary
from ..running import routes
from ..running.result import Result
from .plan import model_if_of, takes_shortcut
from .protocols.timer import Timer
from .protocols.training import relearning
from .simulate import seconds

ANIMALS = 20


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
    learning_rate: float | None = None,
    start: Any = None,
    animals: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Run a model that can learn through `schedule`, a list of (target, trials).

    It starts set to `start` (the first target). The summary has a row a block:
    `trials_to_relearn` counts trials until it is within 15% of the target, and the statistics are
    of the trials from then on, which are marked `settled`.

    A stop-watch is one animal under eq. 10 of its paper, at a `learning_rate` of 0.05, and its
    setting is what counts. The sigmoid and Poisson readouts do not respond at the time that the
    units are set to, so for them it is within 15% of the median setting in the block's second half.

    Any other model, or a stop-watch that is given `animals`, runs as so many animals (20). A probe
    comes before each rewarded trial, and their median is what counts. A `learning_rate` goes to
    the builder.
    """
    blocks, seed = _blocks(schedule), seeds.chosen(seed)
    if animals is not None and "animals" in own_parameters(model):  # it stays the builder's
        parameters, animals = parameters | {"animals": animals}, None
    first = schedule[0][0] if start is None else quantities.duration("start", start)
    watch = (
        None if animals is not None else model_if_of(model, first, parameters, StopwatchSimulator)
    )
    if watch is None:
        own = parameters | ({} if learning_rate is None else {"learning_rate": learning_rate})
        with work.limits(None, progress):
            timer = Timer(model, [first], own, engine)
            return relearning(timer, blocks, ANIMALS if animals is None else animals, seed)
    learning_rate = LEARNING_RATE if learning_rate is None else learning_rate
    if checks.number("learning_rate", learning_rate, 0, 1) == 1:
        raise InputError("learning_rate must be below 1: eq. 10 divides by 1 - learning_rate.")
    targets, sizes = np.array(blocks).T
    simulator = StopwatchSimulator(watch)
    n_bytes = simulator.n_bytes(2 * sizes.sum())
    checks.fits_in_memory(f"{sizes.sum():,.0f} trials of {watch}", n_bytes)
    learner = Learner(watch, np.repeat(targets, sizes.astype(int)), learning_rate)
    shortcut = takes_shortcut(simulator, checks.choice("engine", engine, routes.ENGINES))
    with work.limits(None, progress):
        reach = [learner.curve.shortest, learner.curve.longest]
        route = routes.Route("fast") if shortcut else routes.choose_route(engine, learner.set_up)
        with work.progress_bar("Learning", learner.targets.sum()):
            if shortcut:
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
