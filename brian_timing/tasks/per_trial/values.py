"""`PerTrial` checks the values, groups the trials into builds, and makes each build."""

import inspect
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from brian2 import DimensionMismatchError, Quantity, second

from ...circuit.building import Builder
from ...circuit.circuit import Circuit
from ...circuit.differences import Structure
from ...errors import InputError, notify
from ...models.catalogue import check_names, own_parameters, resolve
from ..perturbations.trials import parts_of_one_trial
from .keywords import Effects, Prober, agree, at, find_effects
from .setting import Rows, set_in_part

Values = dict[str, Any]  # for each name, an array or a quantity with a value for each trial


def taken_from(keywords: dict[str, Any], model: Builder | str, trials: int | None) -> Values:
    """Take `per_trial` out of the keywords, unless the builder has a parameter of that name."""
    if "per_trial" not in keywords or "per_trial" in own_parameters(model):
        return {}
    given = keywords.pop("per_trial")
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError("per_trial must be a dict, as in {'ramp.sigma': values}.")
    values = {name: _as_array(name, own) for name, own in given.items()}
    for name, own in values.items():
        trials = len(own) if trials is None else trials
        if len(own) != trials:
            raise InputError(f"per_trial has {len(own):,} values of {name}, for {trials:,} trials.")
        if name in keywords or name in ("trials", "seed", "name", "cue"):
            raise InputError(f"{name} cannot have a value for each trial, and one for all.")
    check_names(model, [name for name in values if "." not in name])
    return values


def _as_array(name: str, given: Any) -> Any:
    is_listed = isinstance(given, list | tuple) and any(isinstance(x, Quantity) for x in given[:1])
    try:
        values = Quantity(given) if is_listed or isinstance(given, Quantity) else np.asarray(given)
    except (DimensionMismatchError, TypeError, ValueError):
        values = np.empty(0)
    kinds = "biuf" if "." in name else "biufU"
    if np.ndim(values) != 1 or not len(values) or values.dtype.kind not in kinds:
        raise InputError(f"per_trial[{name!r}] must list one value for each trial, in one unit.")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(
            f"Trial {int(np.isfinite(values).argmin())} has no finite value of {name}."
        )
    return values


@dataclass(frozen=True)
class Group:
    """Trials that can share a build, whose keywords are `setting`."""

    trials: np.ndarray
    setting: Mapping[str, Any]
    effects: Effects


class PerTrial:
    def __init__(
        self, model: Builder | str, target: Quantity, parameters: Mapping[str, Any], values: Values
    ) -> None:
        self.values, self._model, self._parameters = values, model, dict(parameters)
        self._target, self.n_trials = target, len(next(iter(values.values())))
        keywords = {name: own for name, own in values.items() if "." not in name}
        self.groups = self._groups(keywords)

    def _build(self, **keywords: Any) -> Circuit:
        trials = keywords.pop("trials")
        builder, resolved = resolve(self._model, self._parameters | keywords)
        return builder(self._target, trials=trials, **resolved)

    def _groups(self, keywords: Values) -> list[Group]:
        # The reference is a real trial, so the builder accepts it. A 0 would hide a factor.
        numbers = [np.asarray(own) != 0 for own in keywords.values() if own.dtype.kind in "iuf"]
        first = int(np.sum(numbers, axis=0).argmax()) if numbers else 0
        reference = {name: at(own, first) for name, own in keywords.items()}
        start = time.perf_counter()
        self.one_trial = parts_of_one_trial(partial(self._build, trials=1, **reference))
        seconds_a_build = time.perf_counter() - start
        varied = {k: own for k, own in keywords.items() if len(np.unique(np.asarray(own))) > 1}
        if not varied:
            return [Group(np.arange(self.n_trials), reference, Effects({}, {}))]
        prober = Prober(self._build, self.one_trial)
        self._fix_the_step(prober, varied, reference)
        effects, others = find_effects(prober, varied, reference)
        if not others:
            return [Group(np.arange(self.n_trials), reference, effects)]
        table = pd.DataFrame({name: np.asarray(varied[name]) for name in others})
        apart = list(table.groupby(list(others), sort=False).indices.values())
        name, change = next(iter(others.items()))
        cost = math.ceil(4 * seconds_a_build * len(apart))  # with checking and preparing each
        notify(
            f"{name} changes {change}. So the trials need {len(apart):,} builds, which adds about "
            f"{cost:,} s. Fewer distinct values would cost less."
        )
        groups = []
        for trials in apart:
            setting = reference | {name: at(varied[name], trials[0]) for name in others}
            groups += self._checked(prober, Group(trials, setting, effects))
        return groups

    def _fix_the_step(self, prober: Prober, varied: Values, reference: Mapping[str, Any]) -> None:
        """If the builder chooses its step by these keywords, all trials get the finest of them."""
        builder, _ = resolve(self._model, self._parameters)
        step = inspect.signature(builder).parameters.get("dt")
        if step is None or step.default is not None or "dt" in {*self._parameters, *reference}:
            return
        numbers = {k: np.asarray(own) for k, own in varied.items() if own.dtype.kind in "iuf"}
        finest, steps = dict(reference), {prober.built(reference).clock.dt_}
        for name, own in numbers.items():
            ends = [finest | {name: at(varied[name], k)} for k in (own.argmin(), own.argmax())]
            found = [prober.built(setting).clock.dt_ for setting in ends]
            finest, steps = ends[int(np.argmin(found))], steps | set(found)
        if len(steps) > 1:
            self._parameters["dt"] = min(steps) * second

    def _checked(self, prober: Prober, group: Group) -> list[Group]:
        """The effects were found in another structure, and must hold in this one too."""
        if not group.effects.reference:
            return [group]

        def setting_of(trial: int) -> dict[str, Any]:
            own = {name: at(self.values[name], trial) for name in group.effects.reference}
            return {**group.setting, **own}

        if len(group.trials) > 1:
            last = setting_of(group.trials[-1])
            with suppress(Structure, InputError):
                found = prober.compare(prober.built(group.setting), last)
                if agree(group.effects.of_slots, found, last):
                    return [group]
        return [Group(np.array([k]), setting_of(k), Effects({}, {})) for k in group.trials]

    def build(self, group: Group, chosen: np.ndarray, target: Any, trials: int) -> Circuit:
        """A builder of the `chosen` trials. If it is asked for fewer, it builds the first ones."""
        circuit = self._build(trials=trials, **group.setting)
        if not isinstance(circuit, Circuit):  # The caller explains this.
            return circuit
        if len(circuit.output) != trials:
            raise InputError(
                "per_trial needs a circuit whose output neuron k is trial k. In this one, the "
                "trials follow one another."
            )
        values = {name: own[np.resize(chosen, trials)] for name, own in self.values.items()}
        rows = Rows(circuit, self.one_trial)
        group.effects.apply(rows, values)
        for key in (name for name in values if "." in name):
            set_in_part(rows, key, values[key])
        return circuit
