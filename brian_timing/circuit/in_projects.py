"""Let a standalone project's `run_args` change a circuit's constants and builder's arguments."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from brian2 import Quantity, TimedArray

from ..engine.brian.run_args import ConstantOf
from ..engine.brian.sandbox import scratch_device
from ..errors import InputError, collecting_notices
from . import differences


def offer_constants(parts: Iterable[Any]) -> list[tuple[Any, str, str]]:
    """Make each constant an attribute, so that `watch.units.sigma` is a key of `run_args`.

    Returns:
        Each part with the attribute that it has got, and the constant's name in its equations.
    """
    offered = []
    for part in parts:
        for name, value in differences.constants_of(part).items():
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
        old = differences.by_name(rebuild())
    with scratch_device():
        new = differences.by_name(rebuild(**changes))
    own = {obj.name: obj for obj in objects}
    try:
        found = differences.changes(old, new)
    except differences.Structure as change:
        raise InputError(
            f"run_args cannot change {' and '.join(changes)} in this way, because that changes "
            f"{change}. Build another project."
        ) from None
    return [_as_a_run_argument(own[each.owner], each) for each in found]


def _as_a_run_argument(owner: Any, change: differences.Change) -> tuple[Any, Any]:
    name, after = change.name, change.after
    if change.is_variable:
        variable = owner.variables[name]
        view = variable.get_addressable_value_with_unit(name, owner)
        return view, Quantity(after, dim=variable.dim) if after.dtype.kind == "f" else after
    if isinstance(after, TimedArray):
        return owner.namespace[name], Quantity(after.values, dim=after.dim)
    return ConstantOf(f"{owner.name}.{name}", optional=True), after
