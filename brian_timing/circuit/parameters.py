"""The checked arguments of one call of a builder, which describe its circuit in full.

The builder's signature gives each parameter's default, and its docstring gives the meaning.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Self

from brian2 import Equations, Quantity

from .. import checks, quantities
from ..engine.brian import expressions


def checked(check: Callable[..., Any], **limits: Any) -> Any:
    """Declare a parameter. `check(name, value, **limits)` returns the value to use, or raises."""
    return field(metadata={"check": partial(check, **limits)})


@cache
def defaults_of(builder: Callable[..., Any]) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(builder).parameters.items()}


fraction = partial(checks.number, low=0, high=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """A family's subclass declares its parameters, and derives what follows from them."""

    builder: Callable[..., Any]
    target: Quantity
    equations: Equations | None = checked(expressions.parse_equations)

    @classmethod
    def declared(cls) -> dict[str, Any]:
        """The check of each parameter."""
        return {item.name: item.metadata["check"] for item in fields(cls) if item.metadata}

    @classmethod
    def of(cls, builder: Callable[..., Any], target: Any, arguments: Mapping[str, Any]) -> Self:
        """Check the parameters among `arguments`. Those that are missing take their defaults."""
        values = {}
        for name, check in cls.declared().items():
            default = defaults_of(builder)[name]
            value = arguments.get(name, default)
            values[name] = value if value is default else check(name, value)
        return cls(builder=builder, target=cls.checked_target(target), **values)

    def is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == defaults_of(self.builder)[name])

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        return quantities.duration("target", target)

    @property
    def dt(self) -> Quantity:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """The parameters for run.json. A family fills in those that it chooses itself."""
        return {name: getattr(self, name) for name in self.declared()}

    def keywords(self) -> dict[str, Any]:
        """The keywords with which the builder makes this model again."""
        return Parameters.describe(self)

    def __str__(self) -> str:
        return "the circuit"

    def give_notices(self) -> None:
        """Warn about settings that are allowed but may mislead."""

    def contradicted_by(self, name: str, value: Any) -> bool:
        """Whether `name` is one of the settings, and has another value."""
        if name not in (*self.declared(), "target", "dt"):
            return False
        settings = {**self.describe(), "target": self.target, "dt": self.dt}
        return bool(quantities.to_json(settings[name]) != quantities.to_json(value))
