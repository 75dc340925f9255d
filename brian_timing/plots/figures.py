"""The figure for each kind of result."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ..readout.groups import groups
from . import behaviour, models, sweeps
from .style import describe, panels

Panel = Callable[..., None]  # (result, ax)
MAX_FITTED_GROUPS = 12


def _fit(result: Any) -> list[Panel]:
    def draw(curves: Any, panel: str, title: str, _: Any, ax: Any) -> None:
        behaviour.fit_panel(curves, ax, panel, title)

    fitted = list(groups(result.tables["curves"], result.run["by"]))[:MAX_FITTED_GROUPS]
    return [
        partial(draw, curves, panel, describe(labels))
        for labels, curves in fitted
        for panel in curves["panel"].unique()
    ]


def _sweep(result: Any) -> list[Panel]:
    measures = (name for name in sweeps.MEASURES if name in result.summary())
    return [partial(sweeps.sweep_panel, measure=name) for name in measures]


def _relative(panel: Panel) -> Panel:
    return partial(panel, relative=True)


_FIXED: dict[str, list[Panel]] = {
    "responses": [models.distributions, _relative(models.distributions), models.sd_against_target],
    "learning": [models.trial_course, _relative(models.distributions)],
    "envelope": [
        models.envelopes,
        _relative(models.envelopes),
        partial(models.sd_against_target, measure="width_s"),
    ],
    "drugs": [models.drug_course, _relative(models.drug_course)],
    "pacemakers": [models.pacemaker_input, models.trial_course, models.weight_distributions],
    "reproduction": [
        behaviour.reproduction,
        models.sd_against_target,
        partial(behaviour.reproduction, measure="cv"),
    ],
    "bisection": [behaviour.psychometric],
    "peak": [behaviour.rate_curves, _relative(behaviour.rate_curves), behaviour.start_stop],
}


def figure(result: Any) -> Figure:
    kind = result.run["kind"]
    chosen = _FIXED.get(kind) or {"fit": _fit, "sweep": _sweep}[kind](result)
    drawn, axes = panels(len(chosen))
    for panel, ax in zip(chosen, axes, strict=True):
        panel(result, ax)
    return drawn
