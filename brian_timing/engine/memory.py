"""The state of a network while it runs, and the copying to and from Brian's arrays."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from brian2.core.variables import ArrayVariable

from . import native
from .generate.functions import Site
from .layout import Layout, Places
from .model import Model, Space


class Events:
    """The rows that have just had an event. Each part lists its own, from its first place on."""

    def __init__(self, eventspace: ArrayVariable, layout: Layout, space: Space) -> None:
        self._brian, self._layout, self._space = eventspace.get_value(), layout, space
        self._places = layout.places(space)
        self.places = native.aligned(len(self._places), np.int32)
        self.fired = native.own_lines(layout.n_parts, np.int32)
        self.fired[:, 0] = self._places.starts[:-1]
        # By place: what orders the events of one step. Only a spike generator changes it.
        self.ranks = self._places.rows.copy()

    def load(self) -> None:
        self.fired[:, 1] = 0
        if self._brian[-1]:
            rows = self._brian[: self._brian[-1]]
            parts = self._layout.parts(self._space)[rows]
            for part in np.unique(parts):
                own, first = self._places.of_row[rows[parts == part]], self.fired[part, 0]
                self.places[first : first + len(own)], self.fired[part, 1] = own, len(own)

    def save(self) -> None:
        spans = self.fired[self.fired[:, 1] > 0, :2]
        self._brian[-1] = 0
        if len(spans):
            places = np.concatenate([self.places[first : first + n] for first, n in spans])
            places = places[np.argsort(self.ranks[places], kind="stable")]
            self._brian[: len(places)], self._brian[-1] = self._places.rows[places], len(places)


class Blocks:
    """Each part's list of the blocks in which a stage has rows to work on."""

    def __init__(self, places: Places, lanes: int, only: np.ndarray | None) -> None:
        self._places, self._lanes = places, lanes
        self._wanted = places.used if only is None else places.used & np.isin(places.rows, only)
        self.array = np.zeros(len(places) // lanes, native.BLOCK)
        self.spans = native.own_lines(len(places.starts) - 1, np.int32)
        self.keep(None)

    def keep(self, rows: np.ndarray | None) -> None:
        """`rows` says for each row whether it is still needed."""
        live = self._wanted if rows is None else self._wanted & rows[self._places.rows]
        bits = live.reshape(-1, self._lanes) @ (1 << np.arange(self._lanes, dtype=np.uint32))
        kept = np.flatnonzero(bits)
        self.array["first"][: len(kept)] = kept * self._lanes
        self.array["live"][: len(kept)] = bits[kept]
        bounds = np.searchsorted(kept * self._lanes, self._places.starts)
        self.spans[:, 0], self.spans[:, 1] = bounds[:-1], np.diff(bounds)


class Memory:
    def __init__(
        self, model: Model, layout: Layout, lanes: int, key: Callable[[Site], int]
    ) -> None:
        self.model, self.layout, self.lanes, self.key = model, layout, lanes, key
        self.homes: dict[ArrayVariable, np.ndarray] = {}
        self.all_blocks: dict[tuple[Space, Any], Blocks] = {}
        self._events: dict[ArrayVariable, Events] = {}
        self._scratch: dict[Hashable, np.ndarray] = {}
        self._faults: dict[ArrayVariable, np.ndarray] = {}
        self._edits: dict[ArrayVariable, np.ndarray] = {}
        self._n_allocated = 0

    def allocate(self, size: int, dtype: Any) -> np.ndarray:
        self._n_allocated += 1
        return native.aligned(size, dtype, line=5 * self._n_allocated)

    def scratch(self, purpose: Hashable, size: int, dtype: Any) -> np.ndarray:
        """An array that one stage fills for another."""
        if purpose not in self._scratch:
            self._scratch[purpose] = self.allocate(size, dtype)
        return self._scratch[purpose]

    def home(self, variable: ArrayVariable) -> np.ndarray:
        """Every part computes a shared variable for itself, so that none waits for another."""
        if not variable.scalar and not self.model.space(variable.owner).packed:
            return np.asarray(variable.get_value())
        if variable not in self.homes:
            dtype = self.model.storage(variable)
            if variable.scalar:
                self.homes[variable] = native.own_lines(self.layout.n_parts, dtype)
            else:
                self.homes[variable] = self.allocate(len(self.places(variable)), dtype)
        return self.homes[variable]

    def places(self, variable: ArrayVariable) -> Places:
        return self.layout.places(self.model.space(variable.owner))

    def copy(self, variable: ArrayVariable) -> np.ndarray:
        home = self.home(variable)
        return self.scratch(("copy", variable), len(home), home.dtype)

    def events(self, eventspace: ArrayVariable) -> Events:
        if eventspace not in self._events:
            space = self.model.space(eventspace.owner)
            self._events[eventspace] = Events(eventspace, self.layout, space)
        return self._events[eventspace]

    def blocks(self, space: Space, only: ArrayVariable | None = None) -> Blocks:
        """`only` lists the rows of a subgroup."""
        if (space, only) not in self.all_blocks:
            rows = None if only is None else only.get_value()
            self.all_blocks[space, only] = Blocks(self.layout.places(space), self.lanes, rows)
        return self.all_blocks[space, only]

    def counters(self) -> np.ndarray:
        return native.own_lines(self.layout.n_parts, np.int64)

    def edits(self, variable: ArrayVariable) -> np.ndarray:
        """How often events, or Python, have changed the variable in each part."""
        if variable not in self._edits:
            self._edits[variable] = self.counters()
        return self._edits[variable]

    def index_fault(self, variable: ArrayVariable) -> np.ndarray:
        return self._faults.setdefault(variable, np.zeros(1, np.int64))

    def check_indices(self) -> None:
        for variable, failed in self._faults.items():
            if failed[0]:
                raise IndexError(
                    f"An index into {variable.name} of {variable.owner.name}, which has "
                    f"{len(variable)} rows, went out of range during the run."
                )

    def load(self) -> None:
        with np.errstate(over="ignore"):
            for variable, home in self.homes.items():
                values = variable.get_value()
                home[:] = values[0] if variable.scalar else values[self.places(variable).rows]
        for events in self._events.values():
            events.load()
        for edits in self._edits.values():
            edits += 1

    def save(self) -> None:
        for variable, home in self.homes.items():
            if variable in self.model.written:
                values = home[0, 0] if variable.scalar else home[self.places(variable).of_row]
                variable.get_value()[:] = values
        for events in self._events.values():
            events.save()
