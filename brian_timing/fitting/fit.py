"""Fit several models to the same trials, and rank them on trials held out."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import work
from ..errors import notify
from ..readout.groups import around, t_quantile
from ..running.result import Result
from .ranking import Fits, ranking
from .study import Grid, Group, Study, Unit, labelled


def _parameters(fits: Fits) -> pd.DataFrame:
    rows = [(name, *row) for name, each in fits.items() for row in each.parameters]
    return pd.DataFrame(rows, columns=["model", "parameter", "value", "fitted", "low", "high"])


def _curves(unit: Unit, fits: Fits) -> pd.DataFrame:
    drawn = {"data": unit.likelihood.observed()} | {
        name: each.curves for name, each in fits.items()
    }
    tables = []
    for name, curves in drawn.items():
        for curve in curves:
            points = {"x": curve.x, "y": curve.y, "y_low": curve.low, "y_high": curve.high}
            columns = {key: np.array(values, float) for key, values in points.items()}
            tables.append(
                pd.DataFrame(dict(model=name, panel=curve.panel, target_s=curve.target, **columns))
            )
    return pd.concat(tables, ignore_index=True)


def _mean_curves(curves: pd.DataFrame, subject: str) -> pd.DataFrame:
    """Over subjects, who need not have had the same targets."""
    means, keys = [], ["model", "panel", "target_s"]
    for labels, rows in curves.groupby(keys, dropna=False, sort=False):
        own = [each for _, each in rows.groupby(subject)]
        x, longest = np.unique(rows["x"]), max(map(len, own))
        x = x if x.size <= 2 * longest else np.quantile(rows["x"], np.linspace(0, 1, longest))
        ys = pd.DataFrame([np.interp(x, each["x"], each["y"], np.nan, np.nan) for each in own])
        half = t_quantile(ys.count().to_numpy() - 1) * ys.sem() if labels[0] == "data" else np.nan
        mean = around("y", ys.mean(), half, most=1 if labels[1] == "p_long" else np.inf)
        means.append(pd.DataFrame(dict(zip(keys, labels, strict=True), x=x, **mean)))
    return pd.concat(means, ignore_index=True)


def _over_subjects(parameters: pd.DataFrame) -> pd.DataFrame:
    """Quartiles, since an estimate at the limit of its range would carry a mean."""
    values = parameters[parameters["fitted"]].groupby(["model", "parameter"], sort=False)["value"]
    quartiles = {"lower_quartile": values.quantile(0.25), "upper_quartile": values.quantile(0.75)}
    return values.agg(n_subjects="count", median="median").assign(**quartiles).reset_index()


def _tables(
    group: Group, fits: list[Any], subject: str | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    pairs = list(zip(group.units, fits, strict=True))
    parameters = pd.concat([labelled(_parameters(own), unit.labels) for unit, own in pairs])
    curves = pd.concat([labelled(_curves(unit, own), unit.labels) for unit, own in pairs])
    yield "summary", ranking(group.units[0].candidates, fits, bool(subject))
    yield "parameters", parameters
    yield "curves", _mean_curves(curves, subject) if subject else curves
    if subject:
        yield "subjects_curves", curves
        yield "group", _over_subjects(parameters)
        for unit, own in pairs:
            yield "subjects", labelled(ranking(unit.reachable, [own], False), unit.labels)


def _verdict(labels: Mapping[str, Any], summary: pd.DataFrame) -> str | None:
    best, where = summary.iloc[0], f" for {labels}" if labels else ""
    if (summary["fits"].dropna() == "no").all():
        return (
            f"No model fits{where}: the data depart from each by more than chance. {best['model']} "
            f"is only the least bad (misfit {best['misfit']:.2f})."
        )
    if best["fits"] == "no":
        return f"The best predictor{where}, {best['model']}, does not fit the data."
    return None


def fit(
    task: str,
    data: Any,
    models: Any,
    *,
    by_subject: bool = False,
    fixed: Mapping[str, Any] | None = None,
    free: Collection[str] = (),
    grid: Grid | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Fit `models` (names or builders) to data, beside the baselines.

    `task`, `data` and the options are those of `analyze`; each group of `by` is fitted alone.
    Its trials are pooled, unless `by_subject`. `fixed` holds parameters of the fit, or of your own
    builder, at given values, and `free` releases ones that are held by default.
    A model without a theory, or with an entry in `grid` ({name: {parameter: values}}), is fitted by
    simulation. The summary ranks the models by four-fold cross-validation, and says whether each
    fits; `tables["parameters"]` has the estimates from all trials.
    """
    with work.limits(jobs, progress):
        study = Study(task, data, models, by_subject, fixed, free, grid, seed, options)
        fitted = study.fit()
    parts, verdicts = defaultdict(list), []
    for group, fits in zip(study.groups, fitted, strict=True):
        for name, table in _tables(group, fits, study.subject):
            parts[name].append(labelled(table, group.labels))
        if verdict := _verdict(group.labels, parts["summary"][-1]):
            verdicts.append(verdict)
            notify(verdict)
    if study.too_few:
        parts["subjects"].append(pd.DataFrame(study.too_few))
    return study.result("fit", parts, verdicts=verdicts)
