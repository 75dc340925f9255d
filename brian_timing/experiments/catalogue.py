"""From a model, as a user gives it, to a builder and its keywords."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from .. import checks
from ..circuits.families import PRESETS, Builder, family_of
from ..errors import InputError


def check_names(model: Builder | str, names: Iterable[str]) -> None:
    """Refuse a model that is none, and parameters that it does not have."""
    if isinstance(model, str):
        preset = PRESETS[checks.choice("model", model, PRESETS)]
        checks.known_names(names, [*preset.declared(), *preset.cell_defaults()])
    elif not callable(model):
        raise InputError(
            f"The model must be a builder, such as bt.stopwatch, or a name; got {model!r}."
        )
    elif family := family_of(model):
        checks.known_names(names, family.parameters.declared())
    else:
        arguments = inspect.signature(model).parameters
        if all(argument.kind is not argument.VAR_KEYWORD for argument in arguments.values()):
            checks.known_names(names, list(arguments)[1:])
            if "trials" not in arguments:
                raise InputError("A builder must take the keyword `trials`, and build that many.")


def resolve(model: Builder | str, parameters: Mapping[str, Any]) -> tuple[Builder, dict[str, Any]]:
    """A builder and its keywords, from a builder or a model's name."""
    check_names(model, parameters)
    if isinstance(model, str):
        return PRESETS[model].builder, PRESETS[model].keywords(parameters)
    return model, dict(parameters)


def label(model: Builder | str) -> str:
    return model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
