"""Checks of plain values. Each raises an `InputError` that names the argument at fault."""

import difflib
import importlib
import math
import numbers
from collections.abc import Collection, Iterable
from types import ModuleType
from typing import Any

from .errors import InputError


def count(name: str, value: Any, low: int = 1) -> int:
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and value % 1 == 0
    if isinstance(value, bool) or not whole or value < low:
        raise InputError(f"{name} must be a whole number of at least {low}, got {value!r}.")
    return int(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Check a finite number in [low, high]; `above` excludes `low` itself."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number without a unit, got {value!r}.")
    result = float(value)
    if not low <= result <= high or (above and result == low):
        raise InputError(f"{name} must be {describe_range(low, high, above)}, got {value!r}.")
    return result


def describe_range(low: float, high: float, above: bool) -> str:
    lower = f"{'above' if above else 'at least'} {low:g}"
    if math.isinf(high):
        return lower
    return f"{lower} and at most {high:g}" if above else f"between {low:g} and {high:g}"


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, got {value!r}.")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {name} {value!r}.{suggestion(str(value), options)}")
    return value


def known_names(given: Iterable[str], known: Collection[str], what: str = "parameter") -> None:
    for name in given:
        choice(what, name, known)


def columns(table: Any, *names: str) -> None:
    """Check that a DataFrame has these columns."""
    for name in names:
        if name not in table:
            raise InputError(f"No column {name!r}. The table has: {', '.join(map(str, table))}.")


def closest(name: str, known: Collection[str]) -> str | None:
    """Return the known name that `name` is most likely a misspelling of, if there is one."""
    return next(iter(difflib.get_close_matches(name, list(known), n=1)), None)


def suggestion(name: str, known: Collection[str]) -> str:
    close = closest(name, known)
    hint = f" Did you mean {close!r}?" if close else ""
    return f"{hint} Choose from: {', '.join(known)}."


def fits_in_memory(what: str, n_bytes: float, remedy: str = "Use a smaller size.") -> None:
    """Refuse a job, described by `what`, that needs over 80% of the machine's memory."""
    import psutil

    total = psutil.virtual_memory().total
    if n_bytes > 0.8 * total:
        raise InputError(
            f"{what} would need about {n_bytes / 1e9:,.0f} GB of memory, and this machine has "
            f"{total / 1e9:,.0f} GB. {remedy}"
        )


def optional_library(name: str, extra: str, job: str) -> ModuleType:
    """Import the library `name`, or say that `job` needs the `extra` which installs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{job} needs the {extra} extra: pip install '.[{extra}]' in the checkout, or "
            f"pip install {name}."
        ) from error
