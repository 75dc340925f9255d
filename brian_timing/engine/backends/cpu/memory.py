"""The state of a network while it runs, and the copying to and from Brian's arrays."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from brian2.core.variables import ArrayVariable

from ...ir.functions import Site
from ...ir.model import Model, Space
from ...schedule.planner import Layout, Packing
from . import native


class EventLists:
    """The rows that have just had an event.

    Each partition lists their positions in its own part of `positions`. Its row of `fired` says
    where that list begins, and how long it is.
    """

    def __init__(self, eventspace: ArrayVariable, layout: Layout, space: Space) -> None:
        self._brian, self._layout, self._space = eventspace.get_value(), layout, space
        self._packing = layout.packing(space)
        self.positions = native.aligned(len(self._packing), np.int32)
        self.fired = native.per_partition(layout.n_partitions, np.int32)
        self.fired[:, 0] = self._packing.starts[:-1]
        # These sort the events of one step. They are the rows, except in a spike generator.
        self.ranks = self._packing.rows.copy()

    def load(self) -> None:
        self.fired[:, 1] = 0
        if self._brian[-1]:
            rows = self._brian[: self._brian[-1]]
            partitions = self._layout.partitions(self._space)[rows]
            for part in np.unique(partitions):
                own, first = self._packing.positions[rows[partitions == part]], self.fired[part, 0]
                self.positions[first : first + len(own)], self.fired[part, 1] = own, len(own)

    def save(self) -> None:
        spans = self.fired[self.fired[:, 1] > 0, :2]
        self._brian[-1] = 0
        if len(spans):
            listed = np.concatenate([self.positions[first : first + n] for first, n in spans])
            listed = listed[np.argsort(self.ranks[listed], kind="stable")]
            self._brian[: len(listed)], self._brian[-1] = self._packing.rows[listed], len(listed)


class Blocks:
    """The blocks in which a kernel has work. `spans` says which belong to each partition."""

    def __init__(self, packing: Packing, lanes: int, only: np.ndarray | None) -> None:
        self._packing, self._lanes = packing, lanes
        self._wanted = packing.used if only is None else packing.used & np.isin(packing.rows, only)
        self.array = np.zeros(len(packing) // lanes, native.BLOCK)
        self.spans = native.per_partition(len(packing.starts) - 1, np.int32)
        self.keep(None)

    def keep(self, rows: np.ndarray | None) -> None:
        """List only the blocks that have one of `rows`, which is a mask, or None for all."""
        live = self._wanted if rows is None else self._wanted & rows[self._packing.rows]
        bits = live.reshape(-1, self._lanes) @ (1 << np.arange(self._lanes, dtype=np.uint32))
        kept = np.flatnonzero(bits)
        self.array["first"][: len(kept)] = kept * self._lanes
        self.array["live"][: len(kept)] = bits[kept]
        bounds = np.searchsorted(kept * self._lanes, self._packing.starts)
        self.spans[:, 0], self.spans[:, 1] = bounds[:-1], np.diff(bounds)


class RunMemory:
    """The arrays that the kernels of one run share. Each is allocated when it is first asked for.

    `lanes` is the number of rows in a block, and `key` gives the key of each site's random stream.
    """

    def __init__(
        self, model: Model, layout: Layout, lanes: int, key: Callable[[Site], int]
    ) -> None:
        self.model, self.layout, self.lanes, self.key = model, layout, lanes, key
        self.arrays: dict[ArrayVariable, np.ndarray] = {}
        self.all_blocks: dict[tuple[Space, Any], Blocks] = {}
        self._events: dict[ArrayVariable, EventLists] = {}
        self._scratch: dict[Hashable, np.ndarray] = {}
        self.counters = partial(native.per_partition, layout.n_partitions, np.int64)
        # For each variable: how often events or Python have changed it, and a flag that a kernel
        # sets if an index into it is out of range.
        self.edits: dict[ArrayVariable, np.ndarray] = defaultdict(self.counters)
        self.index_faults: dict[str, np.ndarray] = defaultdict(self.counters)
        self._n_allocated = 0

    def allocate(self, size: int, dtype: Any) -> np.ndarray:
        self._n_allocated += 1
        return native.aligned(size, dtype, line=5 * self._n_allocated)

    def scratch(self, purpose: Hashable, size: int, dtype: Any) -> np.ndarray:
        """Return an array that one kernel fills for another."""
        if purpose not in self._scratch:
            self._scratch[purpose] = self.allocate(size, dtype)
        return self._scratch[purpose]

    def array(self, variable: ArrayVariable) -> np.ndarray:
        """Return the array that holds `variable` during the run."""
        if not variable.scalar and not self.model.space(variable.owner).packed:
            return np.asarray(variable.get_value())
        if variable not in self.arrays:
            dtype = self.model.storage(variable)
            if variable.scalar:  # Every partition computes its own copy, so that none has to wait.
                self.arrays[variable] = native.per_partition(self.layout.n_partitions, dtype)
            else:
                self.arrays[variable] = self.allocate(len(self.packing(variable)), dtype)
        return self.arrays[variable]

    def packing(self, variable: ArrayVariable) -> Packing:
        return self.layout.packing(self.model.space(variable.owner))

    def copy(self, variable: ArrayVariable) -> np.ndarray:
        """Return the array that a `Copy` stage fills with `variable`."""
        array = self.array(variable)
        return self.scratch(("copy", variable), len(array), array.dtype)

    def events(self, eventspace: ArrayVariable) -> EventLists:
        if eventspace not in self._events:
            space = self.model.space(eventspace.owner)
            self._events[eventspace] = EventLists(eventspace, self.layout, space)
        return self._events[eventspace]

    def blocks(self, space: Space, subgroup: ArrayVariable | None = None) -> dict[str, np.ndarray]:
        """Return the arguments for a loop over the blocks of `space`, or of a subgroup's rows."""
        if (space, subgroup) not in self.all_blocks:
            rows = None if subgroup is None else subgroup.get_value()
            self.all_blocks[space, subgroup] = Blocks(self.layout.packing(space), self.lanes, rows)
        blocks = self.all_blocks[space, subgroup]
        return {"blocks": blocks.array, "spans": blocks.spans}

    def check_indices(self) -> None:
        for message, failed in self.index_faults.items():
            if failed[0, 0]:
                raise IndexError(message)

    def load(self) -> None:
        """Copy the state from Brian's arrays."""
        with np.errstate(over="ignore"):
            for variable, array in self.arrays.items():
                values = variable.get_value()
                array[:] = values[0] if variable.scalar else values[self.packing(variable).rows]
        for events in self._events.values():
            events.load()
        for edits in self.edits.values():
            edits += 1

    def save(self) -> None:
        """Copy the state back to Brian's arrays."""
        for variable, array in self.arrays.items():
            if variable in self.model.written:
                values = array[0, 0] if variable.scalar else array[self.packing(variable).positions]
                variable.get_value()[:] = values
        for events in self._events.values():
            events.save()
