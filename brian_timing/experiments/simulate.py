"""Many trials of any builder, at several targets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import work
from ..circuits.outcome import Outcome, joined
from ..engine import quantities, seeds
from ..errors import InputError, notify
from ..readout.responses import response_summary, scalar_summary
from .catalogue import Builder, label
from .plan import Plan, make_plan
from .result import Result

Point = tuple[Mapping[str, Any], Outcome]  # a summary row's labels, and its trials


def distinct_targets(targets: Any) -> list[Any]:
    result = quantities.durations("target", targets)
    if len({seconds(target) for target in result}) < len(result):
        raise InputError(f"A target is given twice in {targets}.")
    return result


def seconds(time: Any) -> float:
    """Without the rounding error that 700*ms carries."""
    return round(float(time), 12)


def run_plans(plans: Sequence[Plan], seed: int) -> list[Outcome]:
    def run(item: tuple[Plan, range]) -> Outcome:
        plan, trials = item
        outer = work.current()
        weighted = replace(outer, report=lambda done: outer.report(done * float(plan.target)))
        with work.using(weighted):
            return plan.run(trials, seed)

    with work.progress_bar("Simulating", sum(plan.trials * float(plan.target) for plan in plans)):
        if all(plan.engine == "fast" for plan in plans):  # each uses all cores by itself
            return [run((plan, range(plan.trials))) for plan in plans]
        pieces = iter(list(work.in_parallel(run, [(p, t) for p in plans for t in p.pieces()])))
        return [joined([next(pieces) for _ in plan.pieces()]) for plan in plans]


def trial_table(labels: Mapping[str, Any], outcome: Outcome, first: int = 0) -> pd.DataFrame:
    table = pd.DataFrame({**labels, "trial": first + np.arange(len(outcome)), **outcome.columns})
    return table.assign(response_s=table["response_s"].round(9))


def summary_row(labels: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    responses = trial_table({"target_s": labels["target_s"]}, outcome)
    (row,) = response_summary(responses).to_dict("records")
    return {**labels, **row, **outcome.all_measures()}


def assemble(points: Sequence[Point], run: Mapping[str, Any], **tables: pd.DataFrame) -> Result:
    trials = pd.concat([trial_table(*point) for point in points], ignore_index=True)
    summary = pd.DataFrame([summary_row(*point) for point in points])
    missed = int(summary["n_missed"].sum())
    if missed:
        notify(f"{missed} of {len(trials)} trials had no response; their response_s is empty.")
    records = [{**labels, **outcome.record} for labels, outcome in points]
    engines = sorted({record["engine"] for record in records})
    record = {**run, "engine": ", ".join(engines), "points": records}
    return Result(trials, summary, record, tables, [outcome.arrays() for _, outcome in points])


def simulate(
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
    """Run `trials` trials of a builder, or of a named model, at each target.

    `engine` is "fast", "standalone", "runtime" or "auto", which takes the fastest that computes
    the whole circuit; `result.run["engine"]` says which ran. One `seed` gives the same trials
    whatever `jobs`. Further keywords go to the builder.
    """
    seed, times = seeds.chosen(seed), distinct_targets(targets)
    with work.limits(jobs, progress):
        plans = [make_plan(model, target, parameters, trials, engine) for target in times]
        outcomes = run_plans(plans, seed)
    run = {
        "kind": plans[0].kind,
        "model": label(model),
        "targets_s": [seconds(target) for target in times],
        "trials": plans[0].trials,
        "seed": seed,
        "parameters": quantities.to_json(parameters),
    }
    points = [({"target_s": seconds(t)}, outcome) for t, outcome in zip(times, outcomes, strict=True)]
    result = assemble(points, run)
    if len(times) > 1 and not any(plan.model and plan.model.sequential for plan in plans):
        scalar = scalar_summary(result.trials)
        result.tables.update({"scalar": scalar} if len(scalar) else {})
    return result
