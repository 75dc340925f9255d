"""The figure for each kind of result."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ..readout.groups import groups
from . import behaviour, fits, models, neurons, protocols, sweeps
from .scorecard import scorecard
from .style import describe, panels

Panel = Callable[..., None]  # (result, ax)
MAX_FITTED_GROUPS = 12


def _from_tables(draw: Callable[..., None], *given: Any) -> Panel:
    return lambda _, ax: draw(*given, ax)


def _fit_panels(curves: Any, title: str) -> list[Panel]:
    return [_from_tables(fits.fit_panel, curves, name, title) for name in curves["panel"].unique()]


def _by_group(result: Any, table: str) -> list[tuple[str, Any]]:
    found = list(groups(result.tables[table], result.run["by"]))[:MAX_FITTED_GROUPS]
    return [(describe(labels), rows) for labels, rows in found]


def _fit(result: Any) -> list[Panel]:
    subject, chosen = result.run.get("by_subject"), []
    of_subjects = _by_group(result, "subjects") if subject else []
    for k, (title, curves) in enumerate(_by_group(result, "curves")):
        chosen += _fit_panels(curves, title or ("Mean over subjects" if subject else ""))
        if subject:
            chosen.append(_from_tables(fits.subject_gaps, of_subjects[k][1], subject, title))
    return chosen


def _recover(result: Any) -> list[Panel]:
    """Choose the panels of every group's confusion and coverage, and the first's estimates."""
    chosen = [_from_tables(fits.confusion, t, title) for title, t in _by_group(result, "confusion")]
    if "parameters" in result.tables:  # not if all were held
        chosen += [
            _from_tables(fits.coverage, t, title) for title, t in _by_group(result, "parameters")
        ]
        title, estimates = _by_group(result, "estimates")[0]
        names = estimates["parameter"].unique()
        chosen += [_from_tables(fits.recovered, estimates, name, title) for name in names]
    return chosen


def _sweep(result: Any) -> list[Panel]:
    measures = (name for name in sweeps.MEASURES if name in result.summary())
    return [partial(sweeps.sweep_panel, measure=name) for name in measures]


def _spikes(result: Any, file: str | None = None) -> list[Panel]:
    summary = result.summary()
    targets = summary["target_s"]
    if "file" in summary:
        targets = targets[summary["file"] == (file or result.run["sources"][0])]
    some = dict.fromkeys(targets.iloc[[0, len(targets) // 2, -1]])
    chosen: list[Panel] = [partial(neurons.sorted_rates, target=target) for target in some]
    chosen += [neurons.scaling_indices, neurons.field_widths, neurons.ramp_slopes]
    chosen.append(neurons.decoding_errors)
    room = min(
        len(chosen) // 3 * 3 + 3 - len(chosen), result.tables["components"]["component"].max()
    )
    chosen += [partial(neurons.components, component=k + 1) for k in range(room)]
    return [partial(panel, file=file) for panel in chosen]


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
    "gap": [protocols.gap_shifts, protocols.gap_responses],
    "relearning": [protocols.relearning],
    "ready-set-go": [behaviour.reproduction, protocols.previous_trial],
    "bisection": [behaviour.psychometric],
    "peak": [behaviour.rate_curves, _relative(behaviour.rate_curves), behaviour.start_stop],
}


def _drawn(result: Any, chosen: list[Panel], columns: int = 3) -> Figure:
    drawn, axes = panels(len(chosen), columns)
    for panel, ax in zip(chosen, axes, strict=True):
        panel(result, ax)
    return drawn


def figure(result: Any) -> Figure:
    kind = result.run["kind"]
    if kind == "scorecard":
        return scorecard(result)
    varying = {"fit": _fit, "recover": _recover, "sweep": _sweep, "spikes": _spikes}
    chosen = _FIXED.get(kind) or varying[kind](result)  # type: ignore[operator]
    is_in_fours = kind == "fit" and result.run.get("by_subject")
    return _drawn(result, chosen, 2 if is_in_fours else 3)


def of_each(result: Any) -> Iterator[tuple[dict[str, Any], Figure]]:
    """Yield the labels and the figure of each group, subject or file, if there are several."""
    if result.run["kind"] == "spikes" and "file" in result.trials:
        for file in result.run["sources"]:
            yield {"file": file}, _drawn(result, _spikes(result, file))
    subject = result.run.get("by_subject")
    keys = [*result.run["by"], *filter(None, [subject])] if result.run["kind"] == "fit" else []
    curves = result.tables.get("subjects_curves" if subject else "curves")
    for labels, rows in groups(curves, keys) if keys else ():
        yield labels, _drawn(result, _fit_panels(rows, describe(labels)))
