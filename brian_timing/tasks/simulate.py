"""`simulate` runs many trials of any builder, at one target or at several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, quantities, work
from ..circuit.building import Builder
from ..engine.brian import seeds
from ..errors import InputError, notify
from ..models.catalogue import label, own_parameters
from ..readout.responses import response_summary, scalar_summary
from ..running import recording_tables
from ..running.outcome import Outcome
from ..running.record_options import OPTIONS, checked_options
from ..running.result import Result
from .per_trial import values as per_trial_values
from .perturbations.kinds import Perturbation
from .perturbations.trials import PERTURBED, taken_from
from .plan import Plan, make_plan, run_plans, seconds

TO_LOWER = (
    "Lower record_trials, record_neurons or record_until, lengthen record_step, or record less."
)
Point = tuple[Mapping[str, Any], Outcome]  # a summary row's labels, and its trials

KEPT_BUILDS = 4  # Only this many targets keep their first circuit from planning, to save memory.


def distinct_targets(targets: Any) -> list[Any]:
    result = quantities.durations("target", targets)
    if len({seconds(target) for target in result}) < len(result):
        raise InputError(f"A target is given twice in {targets}.")
    return result


def make_plans(
    model: Builder | str,
    targets: Sequence[Any],
    keywords: dict[str, Any],
    trials: int | None,
    engine: str,
    trained: bool = False,
    seed: int | None = None,
    perturbations: Sequence[Perturbation] = (),
) -> list[Plan]:
    """Plan each target. This takes `per_trial` and the recording options out of `keywords`."""
    given = [name for name in OPTIONS if name in keywords]
    builders_own = own_parameters(model) if given else {}
    taken = {name: keywords.pop(name) for name in given if name not in builders_own}
    set_options = {name: value for name, value in taken.items() if value is not None}
    options = checked_options(set_options, max(map(seconds, targets)))
    values = per_trial_values.taken_from(keywords, model, trials)
    how = keywords, trials, engine, options, trained
    plans = [
        make_plan(model, t, *how, seed if k < KEPT_BUILDS else None, perturbations, values)
        for k, t in enumerate(targets)
    ]
    size = sum(p.selection.n_bytes(p.measurement.spike_rate) for p in plans if p.selection)
    checks.fits_in_memory("The recording", size, TO_LOWER)
    return plans


def record_of(
    model: Builder | str, targets: list[Any], plans: Sequence[Plan], seed: int, parameters: Any
) -> dict[str, Any]:
    return {
        "kind": plans[0].measurement.kind,
        "model": label(model),
        "targets_s": [seconds(target) for target in targets],
        "trials": plans[0].trials,
        "seed": seed,
        "parameters": quantities.to_json(parameters),
    }


def report_misses(trials: pd.DataFrame) -> None:
    if missed := int(trials["response_s"].isna().sum()):
        notify(f"{missed} of {len(trials)} trials had no response; their response_s is empty.")


def n_summary_rows(outcome: Outcome) -> int:
    """Perturbed trials and control trials each have a row."""
    return len(np.unique(outcome.columns.get(PERTURBED, 0)))


def _summary(
    labels: pd.DataFrame, outcomes: Sequence[Outcome], trials: pd.DataFrame, point: np.ndarray
) -> pd.DataFrame:
    by = ["point", PERTURBED] if any(PERTURBED in each.columns for each in outcomes) else ["point"]
    responses = trials[["target_s", "response_s", *by[1:]]].assign(point=point)
    statistics = response_summary(responses, by).drop(columns="target_s")
    # A family's own measures are of all its trials together, so they would describe neither row.
    own = [each.all_measures() if n_summary_rows(each) == 1 else {} for each in outcomes]
    of_row = statistics.pop("point")
    first, last = (
        t.iloc[of_row].reset_index(drop=True) for t in (labels, pd.DataFrame(own, labels.index))
    )
    return pd.concat([first, statistics, last], axis=1)


def assemble(points: Sequence[Point], run: Mapping[str, Any]) -> Result:
    labels, outcomes = pd.DataFrame([each for each, _ in points]), [each for _, each in points]
    point = np.repeat(np.arange(len(points)), [len(outcome) for outcome in outcomes])
    columns = {"trial": np.concatenate([np.arange(len(outcome)) for outcome in outcomes])}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.columns):
        parts = [each.columns.get(name, np.full(len(each), np.nan)) for each in outcomes]
        columns[name] = np.concatenate(parts)
    columns["response_s"] = columns["response_s"].round(9)
    # The points of a sweep may have no perturbation, one, or several.
    if (first := columns.get(f"{PERTURBED}_1")) is not None:
        columns[f"{PERTURBED}_1"] = np.where(np.isnan(first), columns[PERTURBED], first)
    columns |= {name: each == 1 for name, each in columns.items() if name.startswith(PERTURBED)}
    trials = labels.iloc[point].reset_index(drop=True).assign(**columns)
    summary = _summary(labels, outcomes, trials, point)
    report_misses(trials)
    records = [quantities.to_json(dict(each)) | outcome.record for each, outcome in points]
    engines = sorted({record["engine"] for record in records})
    record = {**run, "engine": ", ".join(engines), "points": records}
    return Result(trials, summary, record, arrays=[each.arrays() for each in outcomes])


def simulate(
    model: Builder | str,
    targets: Any,
    *,
    trials: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
    record: Sequence[str] | str | bool | None = None,
    record_trials: int | None = None,
    record_neurons: int | None = None,
    record_until: Any = None,
    record_step: Any = None,
    perturb: Sequence[Perturbation] | Perturbation | None = None,
    per_trial: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Result:
    """Run many trials of a model at each target.

    Args:
        model: A builder, or the name of a model.
        targets: The interval to time, or several.
        trials: The number of trials at each target. The default is the model's own, usually 1,000.
        seed: Fixes the trials, whatever the number of `jobs`. Without it, one is drawn.
        engine: "fast", "standalone", "runtime" or "auto", which takes the fastest that computes the
            whole circuit on the CPU; or "gpu". `result.run["engine"]` says which one ran.
        jobs: The number of cores to use. The default is all.
        progress: Whether to show a progress bar.
        record: What to keep of the neurons, as in ["units.spikes", "units.x"]. True takes what
            shows the model's mechanism. It changes no response. See `Result.spikes` and
            `Result.arrays`.
        record_trials: The number of trials to record at each target. The default is 20.
        record_neurons: The most neurons to record from one part.
        record_until: How long after the cue a recording ends. The default is two targets.
        record_step: The time between samples of a variable.
        perturb: A `Silence`, `Lesion`, `Cool` or `Stimulate`, or a list of them. The column
            `perturbed` marks their trials, and the others are those of a run without them.
        per_trial: Values that differ from trial to trial, as in {"cells.tau": values}. A name is a
            part's constant or variable, or a keyword of the builder. Each becomes a column.
        **parameters: Keywords for the builder.
    """
    seed, times = seeds.chosen(seed), distinct_targets(targets)
    values = record, record_trials, record_neurons, record_until, record_step
    parameters |= {k: value for k, value in zip(OPTIONS, values, strict=True) if value is not None}
    parameters |= {} if perturb is None else {"perturb": perturb}
    parameters |= {} if per_trial is None else {"per_trial": per_trial}
    perturbations = taken_from(parameters, model)
    with work.limits(jobs, progress):
        plans = make_plans(model, times, parameters, trials, engine, False, seed, perturbations)
        outcomes = run_plans(plans, seed)
    run = record_of(model, times, plans, seed, parameters)
    run |= {"perturb": quantities.to_json(perturbations)} if perturbations else {}
    run |= {"per_trial": list(plans[0].per_trial.values)} if plans[0].per_trial else {}
    points = [({"target_s": t}, each) for t, each in zip(run["targets_s"], outcomes, strict=True)]
    result = assemble(points, run)
    if selections := [plan.selection for plan in plans if plan.selection]:
        with work.limits(jobs, progress):
            recording_tables.add_to(result, selections, outcomes)
    if len(times) > 1 and not any(plan.measurement.period for plan in plans):
        scalar = scalar_summary(result.trials, [PERTURBED] if perturbations else [])
        result.tables.update({"scalar": scalar} if len(scalar) else {})
    return result
