"""What a check can find."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """No fault: what could not be tried or told. A fault is a plain string."""

    text: str


Findings = Iterator[str | Note]


def listed(names: Sequence[str], most: int = 4) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def reason(error: BaseException) -> str:
    """Brian wraps what goes wrong while it prepares a run."""
    cause = error.__cause__ or error
    return f"{type(cause).__name__}: {cause}"
