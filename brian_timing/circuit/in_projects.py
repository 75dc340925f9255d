"""Let a standalone project's `run_args` change a circuit's constants and builder's arguments."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from brian2 import Quantity, TimedArray
from brian2.core.variables import ArrayVariable

from ..engine.brian.run_args import ConstantOf
from ..engine.brian.sandbox import scratch_device
from ..engine.ir.precision import single_variables
from ..errors import InputError, collecting_notices

_SETTINGS = "equations events event_codes code abstract_code _refractory method_choice".split()


def _constants(obj: Any) -> dict[str, Any]:
    namespace = vars(obj).get("namespace") or {}
    return {k: x for k, x in namespace.items() if isinstance(x, Real | Quantity | TimedArray)}


def offer_constants(parts: Iterable[Any]) -> list[tuple[Any, str, str]]:
    """Make each constant an attribute, so that `watch.units.sigma` is a key of `run_args`.

    Returns:
        Each part with the attribute that it has got, and the constant's name in its equations.
    """
    offered = []
    for part in parts:
        for name, value in _constants(part).items():
            attribute = name.removeprefix("bt_")
            if not (
                attribute in part.variables
                or hasattr(type(part), attribute)
                or attribute in vars(part)
            ):
                vars(part)[attribute] = (
                    value if isinstance(value, TimedArray) else ConstantOf(f"{part.name}.{name}")
                )
                offered.append((part, attribute, name))
    return offered


def check_offered(offered: Iterable[tuple[Any, str, str]]) -> None:
    for part, attribute, name in offered:
        if not isinstance(vars(part)[attribute], ConstantOf | TimedArray):
            raise InputError(
                f"{attribute} is a constant of {part.name}, and cannot be assigned. Give it to the "
                f"builder or to run_args, or set namespace[{name!r}] of that group."
            )


def values_for(
    objects: Iterable[Any], rebuild: Callable[..., Any], changes: Mapping[str, Any]
) -> list[tuple[Any, Any]]:
    """Build a circuit with and without `changes`, and return the values in which the two differ."""
    if not isinstance(changes, Mapping):
        raise InputError(
            "In run_args, the value for a circuit is a dictionary of its builder's arguments, such "
            f"as {{'target': 2*second}}. Got {changes!r}."
        )
    with scratch_device(), collecting_notices():
        old = {obj.name: obj for obj in rebuild().everything()}
    with scratch_device():
        new = {obj.name: obj for obj in rebuild(**changes).everything()}
    own = {obj.name: obj for obj in objects}
    try:
        for name in old.keys() ^ new.keys():
            raise _Structure(f"whether there is a {name}")
        return [pair for name in old for pair in _differences(own[name], old[name], new[name])]
    except _Structure as change:
        raise InputError(
            f"run_args cannot change {' and '.join(changes)} in this way, because that changes "
            f"{change}. Build another project."
        ) from None


class _Structure(Exception):
    """The two circuits differ in more than values."""


def _differences(own: Any, old: Any, new: Any) -> Iterator[tuple[Any, Any]]:
    if old.clock.dt_ != new.clock.dt_:
        raise _Structure(
            f"the step of {old.name} to {new.clock.dt}, unless the builder is given a dt"
        )
    if any(repr(vars(old).get(name)) != repr(vars(new).get(name)) for name in _SETTINGS):
        raise _Structure(f"the equations of {old.name}")
    if hasattr(old, "events") and single_variables(old, [], None) != single_variables(
        new, [], None
    ):
        raise _Structure(f"the precision of {old.name}")
    for name, variable in getattr(old, "variables", {}).items():
        is_own = isinstance(variable, ArrayVariable) and variable.name == name
        if is_own and (variable.owner.name == old.name or name == "delay"):
            before, after = variable.get_value(), new.variables[name].get_value()
            if not np.array_equal(before, after, equal_nan=True):
                if variable.read_only or name.startswith("_") or before.shape != after.shape:
                    raise _Structure(f"the size, the connections or the spikes of {old.name}")
                view = own.variables[name].get_addressable_value_with_unit(name, own)
                yield view, Quantity(after, dim=variable.dim) if after.dtype.kind == "f" else after
    for name, value in _constants(new).items():
        before = _constants(old)[name]
        if isinstance(value, TimedArray):
            if (value.dt, value.values.shape) != (before.dt, before.values.shape):
                raise _Structure(f"the size of {name} in {old.name}")
            if not np.array_equal(value.values, before.values):
                yield own.namespace[name], Quantity(value.values, dim=value.dim)
        elif hasattr(old, "equations") and not np.array_equal(value, before):
            yield ConstantOf(f"{old.name}.{name}", optional=True), value
