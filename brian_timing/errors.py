"""What the library raises, and how it gives notice."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """A value, file or model that cannot be used. The message names the cause."""


class OutOfRange(InputError):
    """A target that the model cannot time."""


class SimulationError(RuntimeError):
    """A run that started and could not give a whole, valid result."""


class InvalidCircuit(InputError, SimulationError):
    """Brian refused a circuit's equations as the run began."""


class Unsupported(Exception):
    """The engine cannot compile something. The message names the object and says why."""


class OnlyInPython(Unsupported):
    """It calls a function that only Brian's NumPy target can run."""


class TimingWarning(UserWarning):
    """Something that changes how a result should be read, or how long it takes."""


def listed(names: Sequence[str], most: int = 4, separator: str = ", ") -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def reason(error: BaseException) -> str:
    """Brian wraps what goes wrong while it prepares a run."""
    cause = error.__cause__ or error
    return f"{type(cause).__name__}: {cause}"


_collected: ContextVar[list[str] | None] = ContextVar("brian_timing_notices", default=None)


def notify(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, TimingWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Keep notices instead of giving them. Unlike `warnings.catch_warnings`, safe on threads."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
