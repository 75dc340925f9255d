"""The partition of each row, and its position in the engine's arrays."""

from dataclasses import dataclass

import numpy as np

from ..ir.model import IndexPath, Space, follow_into
from ..numerics.indexing import group_by, int32, take

PADDING = 16  # Partitions are padded to a multiple of this, to fill whole vectors and cache lines.


@dataclass(frozen=True)
class Packing:
    """The arrays of a packed space hold each partition's rows in Brian's order, then padding."""

    starts: np.ndarray  # The first position of each partition, and then the total.
    positions: np.ndarray  # The position of each row.
    rows: np.ndarray  # The row at each position. Padding repeats the partition's last row.
    used: np.ndarray  # False at the positions that are padding.

    def __len__(self) -> int:
        return len(self.rows)


class Layout:
    """A division of all rows into partitions.

    Args:
        n_partitions: How many partitions there are.
        partitions: The partition of each row, for each space that has no anchor.
        team: True if the partitions interact, so that their workers need barriers. Otherwise they
            are tiles, which are independent.
    """

    def __init__(
        self,
        n_partitions: int = 1,
        partitions: dict[Space, np.ndarray] | None = None,
        *,
        team: bool = False,
    ) -> None:
        self.n_partitions, self.team, self._partitions = n_partitions, team, partitions or {}
        self._packings: dict[Space, Packing] = {}

    def partitions(self, space: Space) -> np.ndarray:
        """Return the partition of each row of `space`."""
        if self.n_partitions == 1:
            return np.zeros(space.size, np.int32)
        if space.anchor is None:
            return self._partitions[space]
        return self.partitions_along(space, *space.anchor)

    def partitions_along(self, space: Space, path: IndexPath, other: Space) -> np.ndarray:
        """Return the partition of the row of `other` that `path` leads to, for each row."""
        return take(self.partitions(other), follow_into(other, path, None, space.size))

    def packing(self, space: Space) -> Packing:
        if space not in self._packings:
            order, firsts = group_by(self.partitions(space), self.n_partitions)
            counts = np.diff(firsts)
            padded = -(-counts // PADDING) * PADDING
            starts = int32(np.cumsum([0, *padded]))
            offsets = np.arange(starts[-1], dtype=np.int32) - np.repeat(starts[:-1], padded)
            last = np.repeat(counts - 1, padded)
            ranks = np.repeat(firsts[:-1], padded) + np.minimum(offsets, last)
            rows, used = ranks if order is None else order[ranks], offsets <= last
            positions = np.empty(space.size, np.int32)
            positions[rows[used]] = np.flatnonzero(used)
            self._packings[space] = Packing(starts, positions, rows, used)
        return self._packings[space]

    def locate(self, space: Space, rows: np.ndarray) -> np.ndarray:
        """Return the positions of `rows` in the arrays that the kernels work on."""
        if not space.packed or self.n_partitions == 1:
            return rows
        return take(self.packing(space).positions, rows)
