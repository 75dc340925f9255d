"""What a check can find."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """Something that a check could not try or decide. A fault is a plain string instead."""

    text: str


Findings = Iterator[str | Note]
