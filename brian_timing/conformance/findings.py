"""What a check can find."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """No fault: what could not be tried or told. A fault is a plain string."""

    text: str


Findings = Iterator[str | Note]
