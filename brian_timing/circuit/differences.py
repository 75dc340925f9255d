"""How two builds of one circuit differ: in values that can be set, or in their structure."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from brian2 import Function, NetworkOperation, PoissonInput, Quantity, TimedArray
from brian2.core.variables import ArrayVariable, Constant

from ..engine.ir.precision import single_variables

_SETTINGS = "equations events event_codes code abstract_code _refractory method_choice when order"


class Structure(Exception):
    """The two circuits differ in more than values. The message says in what."""


class Change(NamedTuple):
    owner: str  # the name of a Brian object
    name: str
    is_variable: bool  # or else it is in the owner's namespace
    before: Any
    after: Any


def constants_of(obj: Any) -> dict[str, Any]:
    namespace = vars(obj).get("namespace") or {}
    return {k: x for k, x in namespace.items() if isinstance(x, Real | Quantity | TimedArray)}


def by_name(circuit: Any) -> dict[str, Any]:
    return {obj.name: obj for obj in circuit.everything()}


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Change]:
    """`old` and `new` hold all the objects of each build, by name."""
    for name in old.keys() ^ new.keys():
        raise Structure(f"whether there is a {name}")
    return [change for name in old for change in _of_one_object(old[name], new[name])]


def _hidden_values(obj: Any) -> list[Any]:
    """A function may have a value built in, as that of a `PoissonInput` has its rate."""
    known = {**getattr(obj, "variables", {}), **(vars(obj).get("namespace") or {})}
    found: list[Any] = [(k, x.value) for k, x in known.items() if isinstance(x, Constant)]
    functions = [x for x in known.values() if isinstance(x, Function)]
    functions = [x.pyfunc for x in functions if not isinstance(x, TimedArray)]
    functions += [obj.function] if isinstance(obj, NetworkOperation) else []
    for function in functions:
        cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
        held = [*cells, *(getattr(function, "__defaults__", None) or ())]
        found += [np.asarray(x).tobytes() for x in held if isinstance(x, Real | np.ndarray)]
    return [*found, float(obj.rate), obj.N] if isinstance(obj, PoissonInput) else found


def _of_one_object(old: Any, new: Any) -> Iterator[Change]:
    if old.clock.dt_ != new.clock.dt_:
        raise Structure(
            f"the step of {old.name} to {new.clock.dt}, unless the builder is given a dt"
        )
    if any(repr(vars(old).get(name)) != repr(vars(new).get(name)) for name in _SETTINGS.split()):
        raise Structure(f"the equations of {old.name}")
    if hasattr(old, "events") and single_variables(old, [], None) != single_variables(
        new, [], None
    ):
        raise Structure(f"the precision of {old.name}")
    for name, variable in getattr(old, "variables", {}).items():
        is_own = isinstance(variable, ArrayVariable) and variable.name == name
        if is_own and (variable.owner.name == old.name or name == "delay"):
            before: Any = variable.get_value()
            after = new.variables[name].get_value()
            if not np.array_equal(before, after, equal_nan=True):
                if variable.read_only or name.startswith("_") or before.shape != after.shape:
                    raise Structure(f"the size, the connections or the spikes of {old.name}")
                yield Change(old.name, name, True, before, after)
    if repr(_hidden_values(old)) != repr(_hidden_values(new)):
        raise Structure(f"a value that is built into {old.name}")
    for name, value in constants_of(new).items():
        before = constants_of(old).get(name)
        if isinstance(value, TimedArray):
            if before is None or (value.dt, value.values.shape) != (before.dt, before.values.shape):
                raise Structure(f"the size of {name} in {old.name}")
            if not np.array_equal(value.values, before.values):
                yield Change(old.name, name, False, before, value)
        elif hasattr(old, "variables") and not np.array_equal(value, before):
            yield Change(old.name, name, False, before, value)
