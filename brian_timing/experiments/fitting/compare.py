"""Fit several models to the same trials, and rank them on trials held out."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import checks, work
from ...engine import quantities
from ...errors import InputError, notify
from ...readout.groups import Z, groups
from ...theory.laws import Range
from ..catalogue import Builder, find, label, own_parameters
from ..reading import in_seconds, read_behaviour
from ..result import Result
from .candidates import Candidate, Variant, baseline, candidate
from .estimate import Estimator
from .likelihoods import LIKELIHOODS, Cdf, Curves, Likelihood

BASELINE = "scalar-gaussian"
FOLDS = 4
FEWEST_TRIALS = 2 * FOLDS


@dataclass(frozen=True)
class Fitted:
    held_out: np.ndarray  # log likelihood, one a trial
    parameters: list[tuple[str, float, bool, float, float]]  # name, value, fitted, low, high
    curves: Curves
    notes: list[str]


def _cdfs(variant: Variant, values: Mapping[str, float]) -> list[Cdf]:
    return [partial(lambda law, time: law.cdf(time, values), law) for law in variant.laws]


def _ranges(task: Likelihood, variant: Variant) -> dict[str, Range]:
    return {**variant.laws[0].ranges, **task.ranges}


def _estimator(
    task: Likelihood, variant: Variant, fixed: Mapping[str, float], free: Collection[str]
) -> Estimator:
    ranges = _ranges(task, variant)
    moving = {n: r for n, r in ranges.items() if (r.free or n in free) and n not in fixed}
    held = {
        name: checks.number(name, fixed.get(name, r.start), 0 if name == "lapse" else r.low, r.high)
        for name, r in ranges.items()
        if name not in moving
    }
    return Estimator(lambda point: task.log_likelihoods(_cdfs(variant, point), point), moving, held)


def _fit(
    task: Likelihood,
    model: Candidate,
    folds: np.ndarray,
    fixed: Mapping[str, float],
    free: Collection[str],
) -> Fitted:
    estimators = [_estimator(task, variant, fixed, free) for variant in model.variants]
    points = [estimator.best() for estimator in estimators]
    totals = np.array([e.at(point).sum() for e, point in zip(estimators, points, strict=True)])
    held_out = np.empty(task.n_trials)
    for fold in range(FOLDS):
        training = folds != fold
        refits = [e.at(e.best(training, x)) for e, x in zip(estimators, points, strict=True)]
        held_out[~training] = max(refits, key=lambda each: each[training].sum())[~training]
        work.current().advance(1 / FOLDS)

    best = int(np.argmax(totals))
    estimator, variant = estimators[best], model.variants[best]
    values, (low, high, notes) = estimator.values(points[best]), estimator.intervals(points[best])
    limits = dict.fromkeys(values, (np.nan, np.nan))
    limits |= {name: (low[name], high[name]) for name in estimator.free}
    rows = [(name, value, name in estimator.free, *limits[name]) for name, value in values.items()]
    plausible = list(itertools.compress(model.variants, totals >= totals[best] - Z**2 / 2))
    for name, value in variant.settings.items():
        tried = [float(each.settings[name]) for each in plausible]
        rows.append((name, float(value), True, min(tried), max(tried)))
        if len(plausible) == len(model.variants) and min(tried) < max(tried):
            notes.append(f"the data do not determine {name}")
    return Fitted(held_out, rows, task.predicted(_cdfs(variant, values), values), notes)


def _tables(
    task: Likelihood, candidates: Mapping[str, Candidate], fits: Mapping[str, Fitted]
) -> dict[str, pd.DataFrame]:
    rows = [(name, *row) for name, each in fits.items() for row in each.parameters]
    columns = ["model", "parameter", "value", "fitted", "low", "high"]
    drawn = {"data": task.observed()} | {name: each.curves for name, each in fits.items()}
    curves = [
        pd.DataFrame(dict(model=name, panel=panel, target_s=target, x=np.array(x), y=np.array(y)))
        for name, each in drawn.items()
        for panel, target, x, y in each
    ]
    return {
        "summary": _ranking(candidates, fits),
        "parameters": pd.DataFrame(rows, columns=columns),
        "curves": pd.concat(curves),
    }


def _ranking(candidates: Mapping[str, Candidate], fits: Mapping[str, Fitted]) -> pd.DataFrame:
    order = sorted(fits, key=lambda name: -fits[name].held_out.sum())
    rows = []
    for name in [*order, *(name for name in candidates if name not in fits)]:
        row: dict[str, Any] = {"model": name, "method": candidates[name].method}
        notes = [candidates[name].note]
        if name in fits:
            gaps = fits[order[0]].held_out - fits[name].held_out
            error = gaps.std(ddof=1) * np.sqrt(gaps.size)
            row |= {
                "rank": order.index(name) + 1,
                "n": gaps.size,
                "held_out_log_likelihood": fits[name].held_out.sum(),
                "behind_best": gaps.sum(),
                "behind_best_se": error,
            }
            tied = name != order[0] and gaps.sum() < max(Z * error, 1)
            notes += [f"not reliably worse than {order[0]}" if tied else "", *fits[name].notes]
        rows.append(row | {"note": "; ".join(filter(None, notes)) or None})
    columns = "rank model n held_out_log_likelihood behind_best behind_best_se method note"
    return pd.DataFrame(rows, columns=columns.split()).astype({"note": object})


def _as_number(name: str, value: Any) -> Any:
    if "motor" in name:
        return in_seconds(name, value)
    return float(value) if "rate" in name and hasattr(value, "dim") else value


def _named(models: Any) -> dict[str, Builder | str]:
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        listed = [models] if isinstance(models, str) or callable(models) else list(models)
        named = {label(model): model for model in listed}
        if len(named) < len(listed):
            raise InputError("Two models have the same name. Give a dict of names and models.")
    if {BASELINE, "data"} & named.keys():
        raise InputError(
            f"The names 'data' and {BASELINE!r} are taken; the baseline is always fitted."
        )
    return {name: find(model) for name, model in named.items()}


def fit(
    task: str,
    data: Any,
    models: Any,
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Collection[str] = (),
    grid: Mapping[str, Mapping[str, Sequence[Any]]] | None = None,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Fit `models` (names or builders) to data, beside a scalar-Gaussian baseline.

    `task`, `data` and the options are those of `analyze`; each group of `by` is fitted alone.
    `fixed` holds parameters of the fit, or of your own builder, at given values, and `free`
    releases ones that are held by default.
    A model without a theory, or with an entry in `grid` ({name: {parameter: values}}), is fitted by
    simulation. The summary ranks the models by four-fold cross-validation; `tables["parameters"]`
    has the estimates from all trials.
    """
    named, grid, seed = _named(models), grid or {}, checks.count("seed", seed, low=0)
    checks.known_names(grid, list(named), "model in the grid:")
    for name, values in ((name, values) for each in grid.values() for name, values in each.items()):
        if any(isinstance(value, str) or not hasattr(value, "__float__") for value in values):
            raise InputError(
                f"The grid's values for {name} must be numbers or quantities, got {values!r}."
            )
    fixed = dict(fixed or {})
    own = {name: {k: fixed[k] for k in fixed if k in own_parameters(named[name])} for name in named}
    held = {name: _as_number(name, value) for name, value in fixed.items()}
    free = [free] if isinstance(free, str) else list(free)
    read = read_behaviour(task, data, options)
    binning, record = read.settings, read.record
    tables: dict[str, list[pd.DataFrame]] = {"summary": [], "parameters": [], "curves": []}
    with work.limits(None, progress):
        for labels, trials in groups(read.trials, read.by):
            likelihood = LIKELIHOODS[task](trials, **binning)
            if likelihood.n_trials < FEWEST_TRIALS:
                raise InputError(
                    f"A fit needs {FEWEST_TRIALS} trials with a response; {labels or 'the data'} "
                    f"has {likelihood.n_trials}."
                )
            if task != "peak" and likelihood.n_trials < len(trials):
                missed = len(trials) - likelihood.n_trials
                notify(f"{missed} trials without a response are not fitted.")
            candidates = {
                name: candidate(model, likelihood.targets, grid.get(name, {}), seed, own[name])
                for name, model in named.items()
            }
            candidates[BASELINE] = baseline(likelihood.targets)
            reachable = {name: each for name, each in candidates.items() if each.variants}
            ranges = [_ranges(likelihood, each.variants[0]) for each in reachable.values()]
            known = dict.fromkeys(itertools.chain(*ranges))
            of_the_fit = held.keys() - set().union(*own.values())
            checks.known_names([*sorted(of_the_fit), *free], known, "parameter to fit")
            folds = np.random.default_rng(seed).permutation(likelihood.n_trials) % FOLDS
            with work.progress_bar("Fitting", len(reachable)):
                fits = {k: _fit(likelihood, v, folds, held, free) for k, v in reachable.items()}
            for name, table in _tables(likelihood, candidates, fits).items():
                tables[name].append(table.assign(**labels)[[*labels, *table]])
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    settings = {"models": list(named), "fixed": held, "free": free, "grid": dict(grid)}
    run = {"kind": "fit", "task": task, "by": list(read.by), **record, **binning}
    run |= quantities.to_json(settings) | {"seed": seed}
    return Result(read.trials, joined.pop("summary"), run, joined)
