"""Rewarded trials with probes among them: a changing interval, and sessions on drugs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import work
from ...errors import notify
from ...readout.relearning import relearning_summary
from ...readout.responses import response_summary
from ...running.result import Result
from ..simulate import report_misses, seconds
from .tables import by_animal
from .timer import WAIT, Timer

Doses = tuple[float, float]  # dopamine, acetylcholine


def following(timer: Timer, targets: np.ndarray, animals: int, seed: int) -> np.ndarray:
    """A probe, then a rewarded trial, for each of `targets`. Responses have a row an animal."""
    timer.require("learning", "learn", "reset")
    script, longest = timer.script(animals), float(timer.targets[0])
    for target in targets:
        script.probe(WAIT * longest)
        script.reward(target)
        longest = max(longest, target)
    return timer.run(script, seed)[..., 0]


def relearning(
    timer: Timer, blocks: Sequence[tuple[float, int]], animals: int, seed: int
) -> Result:
    block = np.repeat(np.arange(len(blocks)), [size for _, size in blocks])
    targets = np.array([target for target, _ in blocks])[block]
    with work.progress_bar("Learning", 1):
        responses = following(timer, targets, animals, seed)
    table = by_animal(responses, {"target_s": targets, "trial": range(block.size), "block": block})
    report_misses(table)
    summary, table["settled"] = relearning_summary(table)
    run = timer.record("relearning", seed, schedule=blocks, animals=animals)
    return Result(table, summary, run)


def drugged(
    timer: Timer, doses: Sequence[Doses], rewards: Sequence[int], animals: int, seed: int
) -> np.ndarray:
    """Each session has a probe and then its `rewards`. Responses have a row an animal.

    Dopamine multiplies the clock's speed by 1 + dose. Acetylcholine multiplies the time that is
    stored: the reward reaches the memory at dose times the target.
    """
    speeds, stored = np.add(doses, [1, 0]).T
    if (speeds != 1).any():
        timer.require("dopamine", "change_speed")
    if (stored != 1).any():
        timer.require("acetylcholine", "learn")
    timer.require("a session", "reset")
    if not timer.can("learn"):
        notify(f"{timer.name} cannot learn, so its sessions have no training and no drug fades.")
    script, target = timer.script(animals), float(timer.targets[0])
    latest = target * max(1, (speeds * stored).max()) / min(1, speeds.min())
    for change, factor, count in zip(speeds / np.r_[1, speeds[:-1]], stored, rewards, strict=True):
        if change != 1:
            script.change_speed(change)
        script.probe(WAIT * latest)
        for _ in range(count if timer.can("learn") else 0):
            script.reward(factor * target)
    return timer.run(script, seed)[..., 0]


def sessions(
    timers: Sequence[Timer], doses: Sequence[Doses], rewards: int, animals: int, seed: int
) -> Result:
    dopamine, acetylcholine = np.transpose(doses)
    labels = {"session": range(len(doses)), "dopamine": dopamine, "acetylcholine": acetylcholine}
    tables = []
    with work.progress_bar("Simulating", len(timers)):
        for timer in timers:
            responses = drugged(timer, doses, [rewards] * len(doses), animals, seed)
            tables.append(by_animal(responses, labels | {"target_s": seconds(timer.targets[0])}))
    table = pd.concat(tables, ignore_index=True).rename(columns={"animal": "trial"})
    report_misses(table)
    schedule = [{"dopamine": a, "acetylcholine": k} for a, k in doses]
    run = timers[0].record("drugs", seed, trials=animals, rewards=rewards, schedule=schedule)
    run["targets_s"] = [seconds(timer.targets[0]) for timer in timers]
    summary = response_summary(table, list(labels)).sort_values(["target_s", "session"])
    return Result(table, summary, run)
