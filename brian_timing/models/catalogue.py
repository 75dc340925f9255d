"""From a model, as a user gives it, to a builder and its keywords."""

import inspect
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

from .. import checks
from ..engine.brian import sandbox
from ..errors import InputError
from .families import PRESETS, Builder, family_of
from .loading import NamedBuilder, defined_at

ENTRY_POINTS = "brian_timing.models"
ADDRESSES = {
    "drift-diffusion": "brian_timing.models.drift_diffusion:drift_diffusion",
    "pacemaker-accumulator": "brian_timing.models.pacemaker_accumulator:pacemaker_accumulator",
    "time-cells": "brian_timing.models.time_cells:time_cells",
    "recurrent-reward": "brian_timing.models.recurrent_reward.builder:recurrent_reward",
}


def built_in() -> list[str]:
    return [*PRESETS, *ADDRESSES]


def installed() -> list[str]:
    """Ours, then those that other packages list. They cannot take a name of ours."""
    others = sorted(metadata.entry_points(group=ENTRY_POINTS).names)
    return list(dict.fromkeys([*built_in(), *others]))


def find(model: Builder | str) -> Builder | str:
    """A name of ours stays a name; any other is loaded."""
    if callable(model) or (isinstance(model, str) and model in PRESETS):
        return model
    if not isinstance(model, str):
        raise InputError(
            f"The model must be a builder, such as bt.stopwatch, or a name; got {model!r}."
        )
    if ":" in model or model.endswith(".py"):
        return NamedBuilder.at(model, model)
    if model in ADDRESSES:
        module, function = ADDRESSES[model].split(":")
        return NamedBuilder(model, module, function, folder="")
    checks.choice("model", model, installed())
    listed = metadata.entry_points(group=ENTRY_POINTS, name=model)
    first, *others = sorted({f"{entry.module}:{entry.attr or ''}" for entry in listed})
    if others:
        raise InputError(f"Two packages list a model {model!r}. Give {first} or {others[0]}.")
    return NamedBuilder.at(first, model)


def own_parameters(model: Builder | str) -> dict[str, inspect.Parameter]:
    """Those that a user's builder names, but for the target and the number of trials."""
    found = find(model)
    if isinstance(found, str) or family_of(found):
        return {}
    arguments = list(inspect.signature(found).parameters.values())[1:]
    named = (each for each in arguments if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL))
    return {each.name: each for each in named if each.name != "trials"}


def check_names(model: Builder | str, names: Iterable[str]) -> None:
    """Refuse a model that is none, and parameters that it does not have."""
    found = find(model)
    if isinstance(found, str):
        checks.known_names(names, [*PRESETS[found].declared(), *PRESETS[found].cell_defaults()])
    elif family := family_of(found):
        checks.known_names(names, family.parameters.declared())
    else:
        arguments = inspect.signature(found).parameters
        if all(argument.kind is not argument.VAR_KEYWORD for argument in arguments.values()):
            checks.known_names(names, own_parameters(found))
            if "trials" not in arguments:
                raise InputError(
                    f"The builder {label(found)}{defined_at(found)} must take the keyword "
                    "`trials`, and build that many."
                )


def resolve(model: Builder | str, parameters: Mapping[str, Any]) -> tuple[Builder, dict[str, Any]]:
    """A builder and its keywords, from a builder or a model's name."""
    found = find(model)
    check_names(found, parameters)
    if isinstance(found, str):
        with sandbox.lock:  # making a cell type parses its equations
            return PRESETS[found].builder, PRESETS[found].keywords(parameters)
    return found, dict(parameters)


def label(model: Builder | str) -> str:
    if isinstance(model, NamedBuilder):
        return model.name
    return model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
