"""Perturb some of a run's trials, mark them, and take the others from the unperturbed run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...circuit.building import Builder
from ...circuit.circuit import Circuit
from ...engine.brian import seeds
from ...engine.brian.sandbox import scratch_device
from ...errors import InputError, collecting_notices
from ...models.catalogue import own_parameters
from ...running.outcome import Arrays, Outcome
from ...running.recorder.activity import trial_by_trial
from ...running.recorder.parts import Contents, contents_of
from .kinds import Perturbation

PERTURBED = "perturbed"  # the column that marks a trial


def taken_from(keywords: dict[str, Any], model: Builder | str) -> tuple[Perturbation, ...]:
    """Take `perturb` out of the keywords, unless the builder has a parameter of that name."""
    if "perturb" not in keywords or "perturb" in own_parameters(model):
        return ()
    given = keywords.pop("perturb") or ()
    each = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(one, Perturbation) for one in each):
        raise InputError(
            "perturb takes Silence, Lesion, Cool or Stimulate, or a list of them, as in "
            f"[bt.Silence('units', share=0.2)]; got {given!r}."
        )
    return each


def drawn(
    perturbations: Sequence[Perturbation], n_trials: int, seed: int, *, in_turn: bool
) -> np.ndarray:
    """Element [p, k] says whether perturbation p acts in trial k.

    All share one random order of the trials, so those with the same share act in the same trials.
    If one animal has the trials `in_turn`, a lesion acts in all that follow its first.
    """
    order = seeds.derive(seed, "perturbed trials")
    marks = []
    for each in perturbations:
        own = each._drawn_trials(n_trials, np.random.default_rng(order))
        marks.append(np.maximum.accumulate(own) if in_turn and each.is_for_good else own)
    return np.array(marks)


def parts_of_one_trial(build: Callable[[], Any]) -> dict[str, Contents]:
    with scratch_device(), collecting_notices():
        circuit = build()
        return contents_of(circuit, 1) if isinstance(circuit, Circuit) else {}


def put_into(
    circuit: Circuit,
    perturbations: Sequence[Perturbation],
    marks: Sequence[np.ndarray],
    seed: int,
    one_trial: Mapping[str, Contents],
    cue: Any = None,
) -> None:
    """Element [n, k] of a perturbation's `marks` says whether it follows cue n of output k."""
    for number, (each, table) in enumerate(zip(perturbations, marks, strict=True)):
        generator = np.random.default_rng(seeds.derive(seed, "perturbed neurons", number))
        each._put_into(circuit, table, generator, one_trial, cue)


def build_perturbed(
    build: Builder,
    perturbations: Sequence[Perturbation],
    marks: np.ndarray | None,
    seed: int,
    target: Any,
    trials: int,
) -> Circuit:
    """Without `marks`, as for a circuit that is only inspected, every trial is perturbed."""
    circuit = build(target, trials=trials)
    if isinstance(circuit, Circuit):  # The caller explains anything else.
        n_outputs = len(circuit.output)
        marks = np.ones((len(perturbations), n_outputs), bool) if marks is None else marks
        one_trial = parts_of_one_trial(partial(build, target, trials=1)) if n_outputs > 1 else {}
        # Trials are rows, or else they follow one another in a single row.
        tables = [own.reshape(-1, n_outputs) for own in marks]
        put_into(circuit, perturbations, tables, seed, one_trial)
    return circuit


def columns_of(marks: np.ndarray) -> Arrays:
    """Of several perturbations, each gets a column of its own as well."""
    columns: Arrays = {PERTURBED: marks.max(axis=0)}
    if len(marks) > 1:
        columns |= {f"{PERTURBED}_{number}": own for number, own in enumerate(marks, 1)}
    return columns


def with_controls(outcome: Outcome, plain: Outcome, is_control: np.ndarray) -> Outcome:
    """Put the `plain` run's trials in place of the control trials.

    The plain run may take a shortcut or use single precision, so the same seed alone would not
    give a perturbed circuit the same control trials.
    """
    activity = outcome.activity
    if activity and plain.activity:
        sources = [plain.activity if k else activity for k in is_control[: activity.n_trials]]
        activity = trial_by_trial(sources)
    return replace(
        outcome,
        columns=_mixed(outcome.columns, plain.columns, is_control),
        rows=_mixed(outcome.rows, plain.rows, is_control),
        activity=activity,
    )


def _mixed(own: Arrays, plain: Arrays, is_control: np.ndarray) -> Arrays:
    return {name: np.where(is_control, plain[name].T, each.T).T for name, each in own.items()}
