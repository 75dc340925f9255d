"""The container that every builder returns."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from brian2 import BrianObject, get_device, second
from brian2.core.variables import ArrayVariable
from brian2.devices.device import RuntimeDevice

from ..engine.brian import expressions, private, seeds
from ..errors import InputError, notify
from . import abilities
from .parameters import Parameters

# Unless a circuit sets these, it needs as much training as the circuits inside it do.
_INHERITED = {"training_trials": 0, "training_period": 0 * second}


@dataclass(frozen=True)
class Label:
    """A circuit's attribute that describes it, and so cannot be set."""

    read: Callable[[], Any]
    instead: str  # what to set


class Circuit(BrianObject):
    """Brian objects that run together, with `run()` or in a `Network`.

    `output` is the group that spikes when the circuit responds. Each further keyword becomes an
    attribute. To make another object part of the circuit, `add` it or assign it to an attribute.

    `drawn_once` tells `check_builder` which random values belong to the animal, and not to a
    trial. It lists parts and their variables, as in ["synapses", "cells.gain"].

    `usual_record` lists what `record=True` keeps, as in ["cells.spikes", "cells.v"].

    For `compare`, `own_rules` names the rules that belong to the model itself, of "response",
    "learning", "gap", "dopamine", "acetylcholine" and "bisection". `usual_targets` are the shortest
    and the longest duration at which to try it, if not the usual ones.
    """

    add_to_magic_network = True
    drawn_once: Sequence[str] = ()
    usual_record: Sequence[str] | None = None
    own_rules: Sequence[str] = ("response", "learning")
    usual_targets: Sequence[Any] | None = None
    model: Parameters | None = None
    _before_each_run: Callable[["Circuit"], None] | None = None
    _as_built: list[Any] | None = None
    _first_run: seeds.FirstRun | None = None
    _labels: Mapping[str, Label] = MappingProxyType({})

    def __init__(self, output: Any, *, name: str = "circuit*", **parts: Any) -> None:
        if not isinstance(output, BrianObject) or not hasattr(output, "__len__"):
            raise InputError(f"A circuit's output must be a Brian group, got {output!r}.")
        # First in the schedule, so that it is prepared for a run before its parts are.
        first = {"when": "before_start", "order": -1000}
        super().__init__(clock=output.clock, name=checked_name(name), **first)
        self._abilities = abilities.Abilities()
        for attribute, part in {**parts, "output": output}.items():
            setattr(self, attribute, part)

    def __getattr__(self, name: str) -> Any:
        if name in self._labels:
            return self._labels[name].read()
        if name == "abilities":  # no property, so that a part may have this name
            return self._abilities.names()
        if name in _INHERITED:
            inner = (each for each in self.contained_objects if isinstance(each, Circuit))
            return max((getattr(each, name) for each in inner), default=_INHERITED[name])
        raise AttributeError(f"The circuit has no {name!r}.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._labels:
            raise AttributeError(f"The circuit's {name} is read-only. {self._labels[name].instead}")
        if isinstance(value, Label):
            self._labels = {**self._labels, name: value}
            return
        super().__setattr__(name, value)
        if isinstance(value, BrianObject) and not name.startswith("_"):
            self.add(value)
        elif self.model is not None and self.model.contradicted_by(name, value):
            remedy = "Set its clock.dt" if name == "dt" else "Give it to the builder"
            notify(f"Setting {name} on a circuit that is built changes nothing. {remedy}.")

    def add(self, *objects: BrianObject) -> None:
        for obj in objects:
            if not isinstance(obj, BrianObject):
                raise InputError(f"Only Brian objects can be added to a circuit, got {obj!r}.")
            if not any(obj is known for known in self.everything()):
                self.contained_objects.append(obj)

    def can(
        self, ability: str, group: Any = None, code: str | None = None, trial: Any = None
    ) -> None:
        """Declare an ability: `code` is what a trial's rows of `group` do on its signal.

        ================  ===========================================================
        "reset"           Start a new trial.
        "pause"           Stand still if `value` is 1, and go on if it is 0.
        "change_speed"    Multiply the clock's speed by `value`.
        "decay"           Keep the share `value` of the time that has been counted.
        "learn"           The reward comes now: learn the time since the reset.
        "time_several"    No group or code. The builder takes a list of targets.
        ================  ===========================================================

        Call it once for each group that takes part. A group's rows are in equal blocks, one a
        trial, unless `trial` gives each row's. In place of a group and code, give a circuit inside
        this one, to pass the signal on; or a function of this one, to add objects and call `can`
        when the ability is first used. `abilities` lists those that are declared.
        """
        self._abilities.declare(self, ability, group, code, trial)

    def trigger(self, ability: str, source: Any, value: Any = 1) -> None:
        """Make each spike of `source` a signal for an ability; see `can`.

        `source` has one neuron for all trials, or one a trial. `value` is one number, or one for
        each of its neurons.
        """
        self._abilities.connect(self, abilities.Signal(ability, source, value))

    def everything(self) -> Iterator[BrianObject]:
        pending = [self]
        while pending:
            obj = pending.pop()
            pending.extend(obj.contained_objects)
            yield obj

    def before_run(self, run_namespace: Any) -> None:
        if self._before_each_run is not None:
            self._before_each_run(self)
        if self._first_run is not None:
            self._first_run.before_run()
        private.declare_synapses(self.everything())
        super().before_run(run_namespace)

    def _describe_by(self, model: Parameters, in_full: bool) -> None:
        """`in_full` is False if the user's seed or groups have also shaped the circuit."""
        self.model, self._first_run = model, seeds.FirstRun(self.output)
        if in_full and isinstance(get_device(), RuntimeDevice):
            self._as_built = self._fingerprint()

    @property
    def untouched(self) -> bool:
        """Whether the circuit is still just what its model describes."""
        return self._as_built is not None and self._as_built == self._fingerprint()

    def _fingerprint(self) -> list[Any]:
        return [self.output.id, *map(_state, self.everything())]


def _state(obj: BrianObject) -> Any:
    variables = getattr(obj, "variables", {})
    values = {
        name: zlib.crc32(np.ascontiguousarray(variable.get_value()).data)
        if isinstance(variable, ArrayVariable)
        else id(variable)
        for name, variable in variables.items()
    }
    names = "active when order namespace events event_codes code method_choice abstract_code"
    settings = [vars(obj).get(name, vars(obj).get(f"_{name}")) for name in names.split()]
    return obj.id, obj.clock.dt_, values, [_exact(setting) for setting in settings]


def _exact(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _exact(item) for name, item in value.items()}
    return np.asarray(value).tobytes() if isinstance(value, np.ndarray) else repr(value)


def checked_name(name: Any) -> str:
    """A name as Brian takes it: a trailing * asks for a number that makes it unique."""
    expressions.identifier("The name", name.removesuffix("*") if isinstance(name, str) else name)
    return str(name)
