"""Step 3, plan: find the rows that nothing joins, and share them out among tiles or threads."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from . import native
from .layout import PADDING, Layout
from .model import Link, Model, Path, Space, follow_into
from .stages.builtin import SpikeGenerator
from .stages.stage import Stage
from .stages.synapses import Pathway

TILE_BYTES = 28_000  # of state, to stay in the first cache from step to step
THREAD_NANOSECONDS = 1500  # a thread in a team needs this much work a step to repay its waiting
TILE_NANOSECONDS = 100  # a tile needs this much work a step to repay the calls to its stages
ONE_WHOLE = 0.7  # with this share of the work in one component, tiles would leave threads idle
MOST_SLOTS = 2**20  # in all spike queues together: each tile has its own
FEWEST_STEPS = 20  # between calls to Python, for tiles to gain anything


def grounded(path: Path, space: Space) -> tuple[Path, Space]:
    """Go on from a row to the one that it stays with."""
    while space.anchor:
        path, space = (*path, *space.anchor[0]), space.anchor[1]
    return path, space


class Components:
    """Sets of rows that share no state and no event: trials, usually."""

    def __init__(self, model: Model, stages: list[Stage]) -> None:
        self.spaces = [space for space in model.spaces.values() if not space.anchor]
        sizes = np.cumsum([0, *(space.size for space in self.spaces)])
        self._offsets = dict(zip(self.spaces, map(int, sizes), strict=False))
        roots = np.arange(sizes[-1], dtype=np.int32)
        for space, ends in dict.fromkeys(self._edges(stages)):
            (_, a_space), (_, b_space) = ends
            a_rows, b_rows = (follow_into(to, path, None, space.size) for path, to in ends)
            offsets = self._offsets[a_space], self._offsets[b_space]
            native.call("join", roots, a_rows, offsets[0], b_rows, offsets[1], space.size)
        native.call("find_roots", roots, len(roots))
        is_root = roots == np.arange(len(roots), dtype=np.int32)
        self.count = int(is_root.sum())
        self._labels = native.take(np.cumsum(is_root, dtype=np.int32) - 1, roots)

    @staticmethod
    def _edges(stages: list[Stage]) -> Iterator[tuple[Space, tuple[tuple[Path, Space], ...]]]:
        for stage in stages:
            own = grounded((), stage.space)
            for link in stage.links:
                if (other := grounded(link.path, link.space)) != own:
                    yield stage.space, (own, other)

    def labels(self, space: Space) -> np.ndarray:
        path, ground = grounded((), space)
        labels = self._labels[self._offsets[ground] :][: ground.size]
        return native.take(labels, follow_into(ground, path, None, space.size)) if path else labels

    def totals(self, stages: list[Stage]) -> tuple[np.ndarray, np.ndarray]:
        """Each component's nanoseconds a step, and its bytes."""
        spaces = dict.fromkeys(stage.space for stage in stages)
        rows = {space: np.bincount(self.labels(space), minlength=self.count) for space in spaces}
        nanoseconds, n_bytes = np.zeros(self.count), np.zeros(self.count)
        for stage in stages:
            nanoseconds += rows[stage.space] * stage.cost.nanoseconds
            n_bytes += rows[stage.space] * stage.cost.cached_bytes
        return nanoseconds, n_bytes


def plan(model: Model, stages: list[Stage], jobs: int) -> Layout:
    work = sum(stage.space.size * stage.cost.nanoseconds for stage in stages)
    if work < 2 * TILE_NANOSECONDS or any(stage.needs_one_thread for stage in stages):
        return Layout()
    if model.steps_between_python_calls() < FEWEST_STEPS:
        return Layout()
    components = Components(model, stages)
    nanoseconds, n_bytes = components.totals(stages)
    team = min(jobs, int(work / THREAD_NANOSECONDS))
    if team > 1 and nanoseconds.max() > ONE_WHOLE * work:
        layout = _team(components.spaces, stages, team)
        if meetings(stages, layout) is not None:
            return layout
    n_tiles = jobs * math.ceil(max(n_bytes.sum(), 1) / TILE_BYTES / jobs)
    slots = sum(stage.n_slots for stage in stages if isinstance(stage, Pathway))
    n_tiles = max(1, min(n_tiles, int(work / TILE_NANOSECONDS), MOST_SLOTS // max(slots, 1)))
    middles = (np.cumsum(nanoseconds) - nanoseconds / 2) / work
    numbers, tiles = np.unique(np.minimum(middles * n_tiles, n_tiles - 1) // 1, return_inverse=True)
    parts = {space: native.take(tiles, components.labels(space)) for space in components.spaces}
    return Layout(len(numbers), parts)


def _team(spaces: list[Space], stages: list[Stage], size: int) -> Layout:
    """Each thread takes a range of each group, so that events stay in Brian's order."""
    in_given_order = [stage.space for stage in stages if isinstance(stage, SpikeGenerator)]
    parts = {}
    for space in spaces:
        share = PADDING * math.ceil(max(space.size, 1) / size / PADDING)
        parts[space] = np.arange(space.size, dtype=np.int32) // np.int32(share)
        parts[space] *= space not in in_given_order
    return Layout(size, parts, team=True)


def meetings(stages: list[Stage], layout: Layout) -> list[bool] | None:
    """Before which stages a team's threads wait for each other. None if that would not do."""

    def crosses(stage: Stage, link: Link) -> bool:
        if isinstance(stage, Pathway) and link.resource is stage.eventspace:
            return True
        if grounded(link.path, link.space) == grounded(*stage.worker):
            return False
        workers = layout.parts_along(stage.space, *stage.worker)
        return bool((layout.parts_along(stage.space, link.path, link.space) != workers).any())

    accesses: list[tuple[set[Hashable], set[Hashable]]] = []
    for stage in stages:
        crossing = [link for link in dict.fromkeys(stage.links) if crosses(stage, link)]
        fetched, written = {link.resource for link in crossing}, stage.resources(written=True)
        if fetched & written:
            return None
        accesses.append((fetched, written))
    waits = [False] * len(stages)
    all_fetched: set[Hashable] = set()
    all_written: set[Hashable] = set()
    # Twice, because the end of a step leads into the start of the next.
    for number, (fetched, written) in 2 * list(enumerate(accesses)):
        if waits[number] or fetched & all_written or written & all_fetched:
            waits[number], all_fetched, all_written = True, set(), set()
        all_fetched, all_written = all_fetched | fetched, all_written | written
    waits[0] |= not any(waits)  # the threads learn at a meeting that the stretch ends early
    return waits
