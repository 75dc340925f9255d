"""Single trials that something interrupts: a gap or a distractor, for one timer or several."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second

from ... import checks, quantities, work
from ...circuit.building import Builder
from ...engine.brian import seeds
from ...errors import InputError
from ...readout.protocols import gap_summary
from ...readout.responses import response_summary, scalar_summary
from ...running.result import Result
from ..simulate import distinct_targets, report_misses, seconds
from .script import Interruption
from .timer import REST_STEPS, Timer

RULES = ("run", "stop", "reset", "decay")
DECAY_SIGNALS = 50  # in a gap
RESETS_A_TARGET = 10  # which hold a timer at its start through a gap


def needed_for(rule: str, distractor: bool) -> list[str]:
    """A distractor leaves the timed signal on, so the clock runs while its count decays."""
    decay = ["decay"] if distractor else ["pause", "decay"]
    return {"run": [], "stop": ["pause"], "reset": ["reset"], "decay": decay}[rule]


def _interruption(
    timer: Timer, needed: list[str], start: float, length: float, decay_time: float
) -> Interruption:
    signals: list[tuple[float, str, float]] = []
    if "pause" in needed:
        signals += [(start, "pause", 1), (start + length, "pause", 0)]
    if "reset" in needed:
        count = math.ceil(RESETS_A_TARGET * length / float(min(timer.targets)))
        signals += [(time, "reset", 1) for time in np.linspace(start, start + length, count + 1)]
    if "decay" in needed:
        count = min(DECAY_SIGNALS, int(length / (REST_STEPS * timer.facts.step) + 1e-6))
        kept = math.exp(-length / count / decay_time)
        signals += [(start + (k + 0.5) * length / count, "decay", kept) for k in range(count)]
    return signals


def single_trials(
    timer: Timer,
    trials: int,
    seed: int,
    needed: Sequence[str] = (),
    interruption: Interruption = (),
    longer_by: float = 0,
) -> pd.DataFrame:
    """With one seed and the same abilities, runs differ only in their interruption."""
    in_turn = timer.facts.training_trials > 0  # one animal is trained, and has all the trials
    script = timer.script(1 if in_turn else trials)
    script.uses |= set(needed)
    for _ in range(trials if in_turn else 1):
        script.probe(timer.facts.trial_length + longer_by, interruption, reset=in_turn)
    responses = timer.run(script, seed).reshape(trials, -1)
    tables = (
        pd.DataFrame({"target_s": seconds(target), "trial": range(trials), "response_s": own})
        for target, own in zip(timer.targets, responses.T, strict=True)
    )
    return pd.concat(tables, ignore_index=True)


def interrupted_trials(
    timer: Timer,
    needed: list[str],
    start: float,
    length: float,
    decay_time: float,
    trials: int,
    seed: int,
) -> pd.DataFrame:
    signals = _interruption(timer, needed, start, length, decay_time) if length else []
    table = single_trials(timer, trials, seed, needed, signals, (start + length) * (length > 0))
    table.insert(1, "gap_s", length)
    return table


def gap_task(
    model: Builder | str,
    targets: Any,
    gap_start: Any,
    gaps: Any,
    *,
    rule: str = "stop",
    distractor: bool = False,
    decay_time: Any = None,
    trials: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Interrupt trials at `gap_start` for each of `gaps`, and measure the responses' shift.

    `rule` says what a gap does to the running network: "run" nothing, "stop" pauses it, "reset"
    starts it anew, and "decay" pauses it while its count fades with `decay_time` (a quarter of the
    target). A `distractor` differs in "decay", where the clock goes on. Several targets are timed
    at once. There are `trials` trials (500) for each gap, and as many without one.
    """
    needed = needed_for(checks.choice("rule", rule, RULES), checks.flag("distractor", distractor))
    times, seed = distinct_targets(targets), seeds.chosen(seed)
    trials = 500 if trials is None else checks.count("trials", trials)
    start = seconds(quantities.quantity("gap_start", gap_start, second, 0))
    given = gaps if isinstance(gaps, list | tuple) or np.ndim(gaps) else [gaps]
    lengths = [seconds(quantities.quantity("gap", gap, second, 0)) for gap in given]
    if not lengths or len(set(lengths)) < len(lengths):
        raise InputError(f"Give one gap or more, each once; got {gaps}.")
    if start >= float(max(times)):
        raise InputError(f"The gap must start before the target, and gap_start is {gap_start}.")
    if decay_time is not None and rule != "decay":
        raise InputError(f"decay_time belongs to the rule 'decay', and the rule is {rule!r}.")
    tau = min(times) / 4 if decay_time is None else quantities.duration("decay_time", decay_time)

    with work.limits(jobs, progress):
        timer = Timer(model, times, parameters, engine)
        timer.require(f"the rule {rule!r}", *needed)
        if any(0 < length < REST_STEPS * timer.facts.step * 0.999 for length in lengths):
            raise InputError(f"A gap must last {REST_STEPS} steps of {timer.facts.step:g} s.")
        runs = list(dict.fromkeys([0.0, *lengths]))
        with work.progress_bar("Interrupting", len(runs)):
            how = float(tau), trials, seed
            tables = [interrupted_trials(timer, needed, start, length, *how) for length in runs]
    table = pd.concat(tables, ignore_index=True)
    report_misses(table)
    summary = gap_summary(table, start)
    settings = {"trials": trials, "rule": rule, "distractor": distractor, "gap_start_s": start}
    settings |= {"decay_time_s": seconds(tau)} if rule == "decay" else {}
    settings |= {"a_circuit_a_target": timer.is_copied} if len(times) > 1 else {}
    run = timer.record("gap", seed, gaps_s=lengths, **settings)
    return Result(table, summary[summary["gap_s"].isin(lengths)], run)


def simultaneous_task(
    model: Builder | str,
    targets: Any,
    *,
    trials: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Time two or more targets from one cue, in one network, for `trials` trials (500).

    A builder that can "time_several" is given all the targets, and its timers share their parts.
    Any other is built once for each: `run["a_circuit_a_target"]` says so.
    """
    times, seed = distinct_targets(targets), seeds.chosen(seed)
    trials = 500 if trials is None else checks.count("trials", trials)
    if len(times) < 2:
        raise InputError("Simultaneous timing needs at least two targets.")
    with work.limits(jobs, progress):
        timer = Timer(model, times, parameters, engine)
        with work.progress_bar("Simulating", 1):
            table = single_trials(timer, trials, seed)
    report_misses(table)
    run = timer.record("responses", seed, trials=trials, a_circuit_a_target=timer.is_copied)
    return Result(table, response_summary(table), run, {"scalar": scalar_summary(table)})
