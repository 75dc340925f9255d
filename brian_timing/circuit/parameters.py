"""One way to declare a family's parameters, each with its default, its meaning and its check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Self

from brian2 import Equations, Quantity

from .. import checks, quantities
from ..engine.brian import expressions
from ..errors import InputError


def parameter(default: Any, meaning: str, check: Callable[..., Any], **limits: Any) -> Any:
    """`check(name, value, **limits)` returns the value to use."""
    about = {"meaning": meaning, "check": partial(check, **limits), "default": default}
    return field(default_factory=lambda: default, metadata=about)


def instance(name: str, value: Any, of: type) -> Any:
    if not isinstance(value, of):
        called = " Add the brackets: ()." if isinstance(value, type) else ""
        raise InputError(f"{name} must be a brian_timing.{of.__name__}, got {value!r}.{called}")
    return value


fraction = partial(checks.number, low=0, high=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    target: Quantity
    equations: Equations | None = parameter(
        None, "extra Brian equations for the model's cells", expressions.parse_equations
    )

    @classmethod
    def declared(cls) -> dict[str, Mapping[str, Any]]:
        return {item.name: item.metadata for item in fields(cls) if item.metadata}

    @classmethod
    def create(cls, target: Any, parameters: Mapping[str, Any]) -> Self:
        declared = cls.declared()
        checks.known_names(parameters, declared)
        given = {
            name: declared[name]["check"](name, value)
            for name, value in parameters.items()
            if value is not None or declared[name]["default"] is not None
        }
        return cls(target=cls.checked_target(target), **given)

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        return quantities.duration("target", target)

    @property
    def dt(self) -> Quantity:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def keywords(self) -> dict[str, Any]:
        """For the builder to make this model again."""
        return Parameters.describe(self)

    def __str__(self) -> str:
        return "the circuit"

    def give_notices(self) -> None:
        """Warn about settings that are allowed, and may mislead."""

    def contradicted_by(self, name: str, value: Any) -> bool:
        """Whether `name` is one of the settings, and has another value."""
        if name not in (*self.declared(), "target", "dt"):
            return False
        settings = {**self.describe(), "target": self.target, "dt": self.dt}
        return bool(quantities.to_json(settings[name]) != quantities.to_json(value))
