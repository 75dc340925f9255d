"""From a model, as a user gives it, to a builder and its keywords."""

import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from importlib import metadata
from typing import Any

from .. import checks
from ..circuit.building import Builder
from ..engine.brian import sandbox
from ..errors import InputError
from .loading import NamedBuilder, defined_at
from .registry import MODELS, attachments_of

ENTRY_POINTS = "brian_timing.models"


def installed() -> list[str]:
    """Our models' names, and then those that other packages list. They cannot take one of ours."""
    others = sorted(metadata.entry_points(group=ENTRY_POINTS).names)
    return list(dict.fromkeys([*MODELS, *others]))


def find(model: Builder | str) -> Builder | str:
    """A builder, or a name of ours, is returned as it is. Any other name is loaded."""
    if callable(model) or (isinstance(model, str) and model in MODELS):
        return model
    if not isinstance(model, str):
        raise InputError(
            f"The model must be a builder, such as bt.stopwatch, or a name; got {model!r}."
        )
    if ":" in model or model.endswith(".py"):
        return NamedBuilder.at(model, model)
    checks.choice("model", model, installed())
    listed = metadata.entry_points(group=ENTRY_POINTS, name=model)
    first, *others = sorted({f"{entry.module}:{entry.attr or ''}" for entry in listed})
    if others:
        raise InputError(f"Two packages list a model {model!r}. Give {first} or {others[0]}.")
    return NamedBuilder.at(first, model)


def builder_of(model: Builder | str) -> Builder:
    found = find(model)
    return MODELS[found].builder if isinstance(found, str) else found


def _shows_a_familys_signature(builder: Any) -> bool:
    """`partial` and `functools.wraps` show the signature of the builder that they wrap."""
    if attachments_of(builder):
        return True
    inner = builder.func if isinstance(builder, partial) else getattr(builder, "__wrapped__", None)
    return inner is not None and _shows_a_familys_signature(inner)


def parameters_of(model: Builder | str) -> dict[str, inspect.Parameter]:
    """The arguments of a model's builder that `simulate` passes on."""
    found, builder = find(model), builder_of(model)
    arguments = list(inspect.signature(builder).parameters.values())[1:]
    named = {a.name: a for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
    attachments = attachments_of(builder)
    names = attachments.parameters.declared() if attachments else named
    filled = ("trials", MODELS[found].slot if isinstance(found, str) else None)
    return {name: named[name] for name in names if name not in filled}


def own_parameters(model: Builder | str) -> dict[str, inspect.Parameter]:
    """The parameters that stay the builder's even if a task has an option of the same name.

    This keeps a user's builder working when a task gains an option.
    """
    return {} if _shows_a_familys_signature(builder_of(model)) else parameters_of(model)


def check_names(model: Builder | str, names: Iterable[str]) -> None:
    """Refuse an unknown model, and parameters that the model does not have."""
    found, builder = find(model), builder_of(model)
    arguments = inspect.signature(builder).parameters
    wraps_a_family = _shows_a_familys_signature(builder) and not attachments_of(builder)
    if wraps_a_family or any(each.kind is each.VAR_KEYWORD for each in arguments.values()):
        return  # it may take more than its signature shows
    of_cell = MODELS[found].cell_defaults() if isinstance(found, str) else {}
    checks.known_names(names, [*parameters_of(found), *of_cell])
    if "trials" not in arguments:
        raise InputError(
            f"The builder {label(found)}{defined_at(found)} must take the keyword `trials`, and "
            "build that many."
        )


def resolve(model: Builder | str, parameters: Mapping[str, Any]) -> tuple[Builder, dict[str, Any]]:
    """A builder and its keywords, from a builder or a model's name."""
    found = find(model)
    check_names(found, parameters)
    if isinstance(found, str):
        with sandbox.lock:  # making a cell type parses its equations
            return MODELS[found].builder, MODELS[found].keywords(parameters)
    return found, dict(parameters)


def label(model: Builder | str) -> str:
    if isinstance(model, NamedBuilder):
        return model.name
    return model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
