"""Which part each row belongs to, and its place in the engine's arrays."""

from dataclasses import dataclass

import numpy as np

from . import native
from .model import Path, Space, follow_into

PADDING = 16  # a part's places are a multiple of this: whole blocks, and whole cache lines


@dataclass(frozen=True)
class Places:
    """A packed space. Each part's rows are side by side, in Brian's order, and then padded."""

    starts: np.ndarray  # each part's first place, and then the number of places
    of_row: np.ndarray
    rows: np.ndarray  # the row at each place; padding repeats the part's last
    used: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)


class Layout:
    """The parts are tiles, which never meet, or the shares of a `team` of threads."""

    def __init__(
        self, n_parts: int = 1, parts: dict[Space, np.ndarray] | None = None, *, team: bool = False
    ) -> None:
        self.n_parts, self.team, self._parts = n_parts, team, parts or {}
        self._places: dict[Space, Places] = {}

    def parts(self, space: Space) -> np.ndarray:
        if self.n_parts == 1:
            return np.zeros(space.size, np.int32)
        if space.anchor is None:
            return self._parts[space]
        return self.parts_along(space, *space.anchor)

    def parts_along(self, space: Space, path: Path, other: Space) -> np.ndarray:
        """For each row of `space`, the part of the row of `other` that `path` leads to."""
        return native.take(self.parts(other), follow_into(other, path, None, space.size))

    def places(self, space: Space) -> Places:
        if space not in self._places:
            order, firsts = native.group_by(self.parts(space), self.n_parts)
            counts = np.diff(firsts)
            padded = -(-counts // PADDING) * PADDING
            starts = native.int32(np.cumsum([0, *padded]))
            offsets = np.arange(starts[-1], dtype=np.int32) - np.repeat(starts[:-1], padded)
            last = np.repeat(counts - 1, padded)
            ranks = np.repeat(firsts[:-1], padded) + np.minimum(offsets, last)
            rows, used = ranks if order is None else order[ranks], offsets <= last
            of_row = np.empty(space.size, np.int32)
            of_row[rows[used]] = np.flatnonzero(used)
            self._places[space] = Places(starts, of_row, rows, used)
        return self._places[space]

    def locate(self, space: Space, rows: np.ndarray) -> np.ndarray:
        """Where these rows are, in the arrays that the engine works on."""
        if not space.packed or self.n_parts == 1:
            return rows
        return native.take(self.places(space).of_row, rows)
