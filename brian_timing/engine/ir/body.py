"""The body of a loop over rows: the values that it loads, computes and stores."""

from dataclasses import dataclass, field

import numpy as np
from brian2 import Subgroup, second
from brian2.core.variables import ArrayVariable

from .arithmetic import Arithmetic
from .graph import Node, Type, walk
from .model import FIRST_ROW, Access, CopyOf, IndexPath, Model, Space

_IN_VECTORS = bool, np.int32, np.float32, np.float64


@dataclass(frozen=True)
class Location:
    """The element of a variable that each row of the loop uses."""

    variable: ArrayVariable
    path: IndexPath = ()
    index: Node | None = None  # Replaces the path if the index changes during the run.
    # Read from a copy made before the loop, so that no row sees what the loop wrote to another.
    copy: bool = False

    @property
    def per_row(self) -> bool:
        return not self.variable.scalar and self.path != (FIRST_ROW,)


@dataclass
class Segment:
    """A piece of a body in which all loads come before all stores."""

    calls: list[Node] = field(default_factory=list)  # Calls with side effects, in order.
    stores: dict[Location, Node] = field(default_factory=dict)


class Body(Arithmetic):
    """The computation for one row of `space`.

    If `in_blocks`, the loop runs over the packed arrays of `space`, and can address that space's
    variables without an index table.
    """

    def __init__(self, model: Model, space: Space, *, in_blocks: bool) -> None:
        single = in_blocks and model.singles(space) is not None
        super().__init__(Type.SINGLE if single else Type.DOUBLE)
        self.model, self.space, self.in_blocks = model, space, in_blocks
        # A small probability, as of a Poisson spike, needs all 32 bits of a uniform number.
        self.uniform = Type.DOUBLE
        self.segments = [Segment()]
        self.results: list[Node] = []  # Values that the stage needs, such as a threshold's test.
        self._known: dict[Location, Node] = {}

    def is_direct(self, location: Location) -> bool:
        """Whether the loop's counter is the index of `location`."""
        variable = location.variable
        own = not variable.scalar and self.model.space(variable.owner) is self.space
        return self.in_blocks and own and not location.path and location.index is None

    def row(self) -> Node:
        """Return the row's index in Brian's arrays."""
        return self.node("row", (), Type.INT, per_row=True)

    def is_in(self, subgroup: Subgroup) -> Node:
        """Return whether the row belongs to `subgroup`, whose code runs on whole blocks."""
        start, stop = self.number(subgroup.start), self.number(subgroup.stop)
        row = self.row()
        return self.both(self.compare("at_most", start, row), self.compare("less", row, stop))

    def read(self, location: Location) -> Node:
        variable = location.variable
        if not self.model.changes(variable) and location.index is None:
            if not location.per_row:
                return self.node("constant", (), Type.of(variable.dtype), detail=variable)
            return self.node("given", (), Type.of(variable.dtype), detail=location, per_row=True)
        if location not in self._known:
            self._store_aliases_first(location)
            stored = bool if variable.is_boolean else self.model.storage(variable)
            self._known[location] = self.node(
                "load",
                () if location.index is None else (location.index,),
                Type.of(stored),
                detail=(location, len(self.segments) - 1),
                varies=True,
                per_row=location.per_row,
                needs_double=variable.dim is second.dim,
            )
        return self._known[location]

    def write(self, location: Location, value: Node) -> None:
        self._store_aliases_first(location)
        for other in self._aliases(location, list(self._known)):
            del self._known[other]
        self._known[location] = self.segments[-1].stores[location] = value

    def _aliases(self, location: Location, among: list[Location]) -> list[Location]:
        same = [other for other in among if other.variable is location.variable]
        return [other for other in same if other != location and other.copy == location.copy]

    def _store_aliases_first(self, location: Location) -> None:
        """Start a new segment if needed, since `v_pre` and `v_post` may be the same element."""
        if self._aliases(location, list(self.segments[-1].stores)):
            self.segments.append(Segment())

    def stores(self) -> list[tuple[Location, Node]]:
        return [store for segment in self.segments for store in segment.stores.items()]

    def roots(self) -> list[Node]:
        roots = [*self.results, *(call for segment in self.segments for call in segment.calls)]
        for location, value in self.stores():
            roots += [value] if location.index is None else [value, location.index]
        return roots

    def nodes(self) -> list[Node]:
        """Return the nodes that must be computed during the run, each after its inputs."""
        return list(walk(self.roots(), lambda node: node.fixed))

    def locations(self) -> list[tuple[Location, bool]]:
        """Return each location that the body uses, and whether it writes there."""
        loads = [(node.detail[0], False) for node in self.nodes() if node.op == "load"]
        return [*loads, *((location, True) for location, _ in self.stores())]

    def accesses(self) -> list[Access]:
        """Return the reads and writes of rows that are known before the run."""
        return [
            Access(
                location.path,
                self.model.space(location.variable.owner),
                CopyOf(location.variable) if location.copy else location.variable,
                writes,
            )
            for location, writes in self.locations()
            if not location.variable.scalar and location.index is None
        ]

    def needs_one_thread(self) -> bool:
        """Whether it defeats planning, as a changing index or a function with state does."""
        if any(location.index is not None for location, _ in self.locations()):
            return True
        # Every partition computes the shared variables for itself, and so cannot read a row for it.
        shared = walk(value for location, value in self.stores() if location.variable.scalar)
        if any(node.op == "load" and not node.detail[0].variable.scalar for node in shared):
            return True
        return any(node.op == "call" and node.detail.function.has_state for node in self.nodes())

    def can_be_vectorised(self) -> bool:
        for location, writes in self.locations():
            if not location.per_row:
                continue
            if location.index is not None or location.variable.dtype not in _IN_VECTORS:
                return False
            if writes and not self.is_direct(location):
                return False
        by_row = [node for node in self.nodes() if node.per_row]
        # The padding of a block does not follow events, so a column that changes could stray there.
        if any(node.op == "look_up" and not node.inputs[1].fixed for node in by_row):
            return False
        whole = [x for node in by_row if node.input_type <= Type.LONG for x in (node, *node.inputs)]
        return not any(node.op == "call" for node in by_row) and not any(map(_may_be_huge, whole))


def _may_be_huge(node: Node) -> bool:
    """Whether an integer can pass 2**53. Vectors hold integers as doubles, which would round it."""
    if node.type != Type.LONG or node.op in ("step", "timestep", "whole"):
        return False
    grows = node.op in ("multiply", "whole_pow", "call", "load")
    return grows or not node.inputs or any(map(_may_be_huge, node.inputs))
