"""The libraries that only some formats need."""

import importlib
from types import ModuleType

from ...errors import InputError


def library(name: str, source: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{source} is {what}, which needs the files extra: pip install '.[files]' in the "
            f"checkout, or pip install {name}."
        ) from error
