"""Divide the rows into tiles, or among a team of workers, and place the team's barriers."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ..ir.model import Access, IndexPath, Model, Space, follow_into
from ..numerics.indexing import connected_components, group_by, int32, take
from .stages import Stage

PADDING = 16  # Partitions are padded to a multiple of this, to fill whole vectors and cache lines.
MOST_QUEUE_SLOTS = 2**20  # Each tile has its own spike queues, so this limits the number of tiles.
FEWEST_STEPS = 20  # Partitions gain nothing if Python is called more often than this.


@dataclass(frozen=True)
class Packing:
    """The arrays of a packed space hold each partition's rows in Brian's order, then padding."""

    starts: np.ndarray  # The first position of each partition, and then the total.
    positions: np.ndarray  # The position of each row.
    rows: np.ndarray  # The row at each position. Padding repeats the partition's last row.
    used: np.ndarray  # False at the positions that are padding.

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(eq=False)
class Layout:
    """A division of all rows into partitions."""

    n_partitions: int = 1
    # The partition of each row, for each space that has no anchor.
    assigned: dict[Space, np.ndarray] = field(default_factory=dict)
    # A team's partitions interact, so their workers need barriers. Tiles are independent.
    team: bool = False
    _packings: dict[Space, Packing] = field(default_factory=dict)

    def partitions(self, space: Space) -> np.ndarray:
        """Return the partition of each row of `space`."""
        if self.n_partitions == 1:
            return np.zeros(space.size, np.int32)
        if space.anchor is None:
            return self.assigned[space]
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


@dataclass(frozen=True)
class Hardware:
    """The sizes of partition that suit a back end."""

    tile_bytes: float  # A tile with this much state stays in the fastest memory between steps.
    tile_nanoseconds: float  # A tile needs this much work a step to be worth its kernel calls.
    worker_nanoseconds: float  # A worker of a team needs this much to be worth its barriers.
    team_share: float  # A team is used if one component has more than this share of the work.


def _anchored(path: IndexPath, space: Space) -> tuple[IndexPath, Space]:
    """Extend `path` along anchors, up to the rows that decide the partition."""
    while space.anchor:
        path, space = (*path, *space.anchor[0]), space.anchor[1]
    return path, space


class Components:
    """The sets of rows that share no state and no event. They are usually the trials."""

    def __init__(self, model: Model, stages: list[Stage]) -> None:
        self.spaces = [space for space in model.spaces.values() if not space.anchor]
        sizes = np.cumsum([0, *(space.size for space in self.spaces)])
        self._offsets = dict(zip(self.spaces, map(int, sizes), strict=False))
        links = dict.fromkeys(
            (stage.space, _anchored((), stage.space), _anchored(access.path, access.space))
            for stage in stages
            for access in stage.accesses
        )

        def nodes(start: Space, path: IndexPath, end: Space) -> tuple[np.ndarray, int]:
            return follow_into(end, path, None, start.size), self._offsets[end]

        edges = ((*nodes(space, *a), *nodes(space, *b)) for space, a, b in links if a != b)
        self.count, self._labels = connected_components(sizes[-1], edges)

    def labels(self, space: Space) -> np.ndarray:
        """Return the component of each row of `space`."""
        path, end = _anchored((), space)
        labels = self._labels[self._offsets[end] :][: end.size]
        return take(labels, follow_into(end, path, None, space.size)) if path else labels

    def totals(self, stages: list[Stage]) -> tuple[np.ndarray, np.ndarray]:
        """Return the nanoseconds that each component needs for a step, and its bytes of state."""
        spaces = dict.fromkeys(stage.space for stage in stages)
        rows = {space: np.bincount(self.labels(space), minlength=self.count) for space in spaces}
        nanoseconds, n_bytes = np.zeros(self.count), np.zeros(self.count)
        for stage in stages:
            nanoseconds += rows[stage.space] * stage.cost.nanoseconds
            n_bytes += rows[stage.space] * stage.cost.cached_bytes
        return nanoseconds, n_bytes


def step_nanoseconds(stages: list[Stage]) -> float:
    """Estimate the time that one core needs for one step."""
    return sum(stage.space.size * stage.cost.nanoseconds for stage in stages)


def plan(model: Model, stages: list[Stage], workers: int, hardware: Hardware) -> Layout:
    """Choose the layout in which `workers` threads run `stages`. It never changes a result."""
    work = step_nanoseconds(stages)
    if work < 2 * hardware.tile_nanoseconds or any(stage.needs_one_thread for stage in stages):
        return Layout()
    if model.steps_between_python_calls() < FEWEST_STEPS:
        return Layout()
    components = Components(model, stages)
    nanoseconds, n_bytes = components.totals(stages)
    team_size = min(workers, int(work / hardware.worker_nanoseconds))
    if team_size > 1 and nanoseconds.max() > hardware.team_share * work:
        layout = _team(components.spaces, stages, team_size)
        if barriers(stages, layout) is not None:
            return layout
    wanted = workers * math.ceil(max(n_bytes.sum(), 1) / hardware.tile_bytes / workers)
    affordable = MOST_QUEUE_SLOTS // max(sum(stage.queue_slots for stage in stages), 1)
    n_tiles = max(1, min(wanted, int(work / hardware.tile_nanoseconds), affordable))
    # Components are laid end to end by their work, and each goes to the tile that has its middle.
    middles = (np.cumsum(nanoseconds) - nanoseconds / 2) / work
    numbers, tiles = np.unique(np.minimum(middles * n_tiles, n_tiles - 1) // 1, return_inverse=True)
    return Layout(len(numbers), {s: take(tiles, components.labels(s)) for s in components.spaces})


def _team(spaces: list[Space], stages: list[Stage], size: int) -> Layout:
    """Give each worker a contiguous range of each group, so that events stay in Brian's order."""
    undivided = [stage.space for stage in stages if stage.orders_events]
    partitions = {}
    for space in spaces:
        share = PADDING * math.ceil(max(space.size, 1) / size / PADDING)
        partitions[space] = np.arange(space.size, dtype=np.int32) // np.int32(share)
        partitions[space] *= space not in undivided
    return Layout(size, partitions, team=True)


def barriers(stages: list[Stage], layout: Layout) -> list[bool] | None:
    """Return whether a team needs a barrier before each stage.

    The result is None if barriers cannot make the team safe, because a stage writes a variable
    that it also uses in the rows of another worker.
    """

    def is_remote(stage: Stage, access: Access) -> bool:
        if access.all_partitions:
            return True
        if _anchored(access.path, access.space) == _anchored(*stage.owner):
            return False
        reached = layout.partitions_along(stage.space, access.path, access.space)
        return bool((reached != layout.partitions_along(stage.space, *stage.owner)).any())

    uses: list[tuple[set[Hashable], set[Hashable]]] = []
    for stage in stages:
        remote = {each.resource for each in set(stage.accesses) if is_remote(stage, each)}
        written = stage.resources(written=True)
        if remote & written:
            return None
        uses.append((remote, written))
    needed = [False] * len(stages)
    all_remote: set[Hashable] = set()  # Both sets hold what was used since the last barrier.
    all_written: set[Hashable] = set()
    # The list is traversed twice, because the end of a step leads into the start of the next.
    for number, (remote, written) in 2 * list(enumerate(uses)):
        if needed[number] or remote & all_written or written & all_remote:
            needed[number], all_remote, all_written = True, set(), set()
        all_remote, all_written = all_remote | remote, all_written | written
    needed[0] |= not any(needed)  # Workers need a barrier to agree on ending a chunk early.
    return needed
