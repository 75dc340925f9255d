"""Decide which groups compute in single precision.

A model may register a group whose results were checked in single precision. The group keeps that
precision only while its settings, and the objects that act on it, are the ones that were checked.
"""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import BrianObject, prefs
from brian2.core.variables import ArrayVariable

from .operation import Operation, Schedule

PRECISIONS = ("double", "single")


@dataclass(frozen=True)
class _Checked:
    variables: frozenset[str]
    runners: frozenset[Any]  # The ids of the objects that may act on the group.
    settings: list[Any]
    pathways: set[str] = field(default_factory=set)  # Code that any synapse may run on it.


_checked: dict[Any, _Checked] = {}


def allow_single(group: Any, variables: Iterable[str], objects: Iterable[BrianObject]) -> None:
    """Let a group run in single precision.

    Args:
        group: The group, with its present step, constants and events.
        variables: The names of the variables to store in single precision.
        objects: The objects that may act on it. Any other makes it run in double precision.
    """
    runners = frozenset(obj.id for obj in objects)
    _checked[group.id] = _Checked(frozenset(variables), runners, _settings(group))
    weakref.finalize(group, _checked.pop, group.id, None)


def allow_pathway(group: Any, code: str) -> None:
    """Keep `group` in single precision when synapses with exactly this `code` act on it."""
    if group.id in _checked:
        _checked[group.id].pathways.add(code)


def _settings(group: Any) -> list[Any]:
    values = {
        name: np.asarray(value).tobytes() if isinstance(value, np.ndarray | float) else id(value)
        for name, value in group.namespace.items()
    }
    return [group.clock.dt_, values, dict(group.events), dict(group.event_codes)]


def _declared_double(variable: ArrayVariable) -> bool:
    """Whether a `dtype=` overrides a default of single precision. Brian's own times always do."""
    brians = variable.read_only or variable.name in ("lastspike", "lastupdate")
    overrides = variable.dtype == np.float64 and prefs.core.default_float_dtype == np.float32
    return bool(overrides and not brians)


def single_variables(group: Any, schedule: Schedule, asked: str | None) -> frozenset[str] | None:
    """Return the variables of `group` in single precision, or None if it computes in double."""
    if asked == "double":
        return None
    if asked == "single" or prefs.core.default_float_dtype == np.float32:
        arrays = [v for v in group.variables.values() if isinstance(v, ArrayVariable)]
        return None if any(map(_declared_double, arrays)) else frozenset(v.name for v in arrays)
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
