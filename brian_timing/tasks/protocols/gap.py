"""Trials that a gap or a distractor interrupts, for one timer or for several at once."""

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
from .interruptions import RULES, Interruption, interruption, needed_for
from .timer import REST_STEPS, Timer


def single_trials(
    timer: Timer,
    trials: int,
    seed: int,
    needed: Sequence[str] = (),
    signals: Interruption = (),
    longer_by: float = 0,
) -> pd.DataFrame:
    """Runs with the same seed and the same `needed` abilities differ only in the interruption."""
    in_turn = timer.facts.training_trials > 0  # one animal is trained, and has all the trials
    script = timer.script(1 if in_turn else trials)
    script.uses |= set(needed)
    for _ in range(trials if in_turn else 1):
        script.probe(timer.facts.trial_length + longer_by, signals, reset=in_turn)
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
    how = float(min(timer.targets)), decay_time, REST_STEPS * timer.facts.step
    signals = interruption(needed, start, length, *how) if length else []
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
    """Interrupt trials with a gap, and measure how far the responses shift.

    Args:
        model: A builder, or the name of a model.
        targets: The interval to time. Several are timed at once, and all get the gap.
        gap_start: The time from the cue to the gap.
        gaps: The length of the gap, or several lengths to try in turn.
        rule: What the gap does to the running network. "run" does nothing, "stop" pauses it,
            "reset" starts it again, and "decay" pauses it while its count fades.
        distractor: Whether the timed signal stays on. Under "decay" the clock then keeps running.
        decay_time: The time constant under "decay". The default is a quarter of the target.
        trials: The number of trials with each gap, and without one. The default is 500.
        seed: Fixes the result. Without it, a seed is drawn and recorded.
        engine: "auto", "fast", "gpu", "standalone" or "runtime", as for `simulate`.
        jobs: The number of cores to use. The default is all.
        progress: Whether to show a progress bar.
        **parameters: Keywords for the builder.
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
    """Time two or more targets from one cue, in one network.

    A builder with the ability "time_several" is given all the targets, and its timers share their
    parts. Any other is built once for each target, and `run["a_circuit_a_target"]` says so.

    Args:
        model: A builder, or the name of a model.
        targets: The intervals to time.
        trials: The number of trials. The default is 500.
        seed: Fixes the result. Without it, a seed is drawn and recorded.
        engine: "auto", "fast", "gpu", "standalone" or "runtime", as for `simulate`.
        jobs: The number of cores to use. The default is all.
        progress: Whether to show a progress bar.
        **parameters: Keywords for the builder.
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
