"""The libraries that only some formats need."""

import importlib
from types import ModuleType

from ..errors import InputError


def needed_for(name: str, job: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{job} needs the {extra} extra: pip install '.[{extra}]' in the checkout, or "
            f"pip install {name}."
        ) from error


def library(name: str, source: str, what: str, extra: str = "files") -> ModuleType:
    return needed_for(name, f"{source} is {what}, which", extra)
