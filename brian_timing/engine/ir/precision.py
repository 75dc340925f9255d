"""Which groups compute in single precision."""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import BrianObject, prefs
from brian2.core.variables import ArrayVariable

from ..brian.capture import Operation, Schedule

PRECISIONS = ("double", "single")


@dataclass(frozen=True)
class _Checked:
    variables: frozenset[str]
    runners: frozenset[Any]  # the ids of the objects whose code it was checked with
    settings: list[Any]
    pathways: set[str] = field(default_factory=set)  # code that any synapse may run on it


_checked: dict[Any, _Checked] = {}


def allow_single(group: Any, variables: Iterable[str], objects: Iterable[BrianObject]) -> None:
    """Let `group` run in single precision, for as long as only `objects` act on it as they are."""
    runners = frozenset(obj.id for obj in objects)
    _checked[group.id] = _Checked(frozenset(variables), runners, _settings(group))
    weakref.finalize(group, _checked.pop, group.id, None)


def allow_pathway(group: Any, code: str) -> None:
    """Synapses with just this code, made later, leave `group` in single precision."""
    if group.id in _checked:
        _checked[group.id].pathways.add(code)


def _settings(group: Any) -> list[Any]:
    values = {
        name: np.asarray(value).tobytes() if isinstance(value, np.ndarray | float) else id(value)
        for name, value in group.namespace.items()
    }
    return [group.clock.dt_, values, dict(group.events), dict(group.event_codes)]


def singles(group: Any, schedule: Schedule, asked: str | None) -> frozenset[str] | None:
    """The variables that `group` keeps in single precision, or None if it computes in double."""
    if asked == "double":
        return None
    if asked == "single" or prefs.core.default_float_dtype == np.float32:
        return frozenset(v.name for v in group.variables.values() if isinstance(v, ArrayVariable))
    checked = _checked.get(group.id)
    if checked is None or checked.settings != _settings(group):
        return None
    for entry in schedule:
        if not isinstance(entry, Operation):
            return None
        acts = any(variable.owner.id == group.id for variable in entry.written())
        code = vars(entry.runner).get("code")
        known = entry.runner.id in checked.runners or code in checked.pathways
        if (acts or entry.group.id == group.id) and not known:
            return None
    return checked.variables
