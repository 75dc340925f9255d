"""What a captured network consists of: its sets of rows, its clocks, and what changes in a run."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import NetworkOperation, StateMonitor, Subgroup, Synapses, second
from brian2.core.variables import ArrayVariable

from .brian.capture import Operation, Schedule
from .ir import precision as precisions

# The index arrays that lead from a row to another, in the order in which they are applied.
Path = tuple[Any, ...]
FIRST_ROW = "0"  # in a path: every row leads to row 0
ON_EVENTS = "reset", "synapses"


@dataclass(eq=False)
class Space:
    """The rows of a group: its neurons, its synapses, or the columns of a state monitor."""

    group: Any
    size: int
    # A packed space has its state copied into aligned blocks. Others are changed in Brian's arrays.
    packed: bool
    # The row that each of these always stays with: for a synapse, its target.
    anchor: "tuple[Path, Space] | None" = None


@dataclass(frozen=True)
class Link:
    """A stage reads or writes `resource`, at the rows of `space` that `path` leads to."""

    path: Path
    space: Space
    resource: Hashable
    writes: bool


class Model:
    def __init__(self, schedule: Schedule, clocks: Iterable[Any], precision: str | None) -> None:
        self.schedule, self.clocks = schedule, list(clocks)
        self.operations = [entry for entry in schedule if isinstance(entry, Operation)]
        self.calls_python = any(isinstance(entry, NetworkOperation) for entry in schedule)
        self.written = {variable for entry in self.operations for variable in entry.written()}
        in_every_step = (op for op in self.operations if op.code.template not in ON_EVENTS)
        self.swept = {variable for entry in in_every_step for variable in entry.written()}
        self.spaces: dict[Hashable, Space] = {}
        self._precision = precision
        self._singles: dict[Space, frozenset[str] | None] = {}
        for operation in self.operations:
            if operation.code.template == "stateupdate":
                self.space(operation.group).packed = True
            elif operation.code.template == "summed_variable":
                self.space(operation.code.options["_target_var"].owner).packed = True

    def space(self, group: Any) -> Space:
        if isinstance(group, Subgroup):
            group = group.source
        if group.id not in self.spaces:
            if isinstance(group, Synapses):
                anchor = (group.variables["_synaptic_post"],), self.space(group.target)
                space = Space(group, len(group), False, anchor)
            elif isinstance(group, StateMonitor):
                space = Space(group, len(group.record), False)
            else:
                space = Space(group, len(group), True)
            self.spaces[group.id] = space
        return self.spaces[group.id]

    def changes(self, variable: ArrayVariable) -> bool:
        """Python that is called during the run may set anything that can be set."""
        return variable in self.written or (self.calls_python and not variable.read_only)

    def clock_number(self, clock: Any) -> int:
        return [known.id for known in self.clocks].index(clock.id)

    def steps_between_python_calls(self) -> float:
        callers = [entry.clock for entry in self.schedule if isinstance(entry, NetworkOperation)]
        between = min((getattr(clock, "dt_", np.inf) for clock in callers), default=np.inf)
        return between / self.shortest_step()

    def shortest_step(self) -> float:
        """In seconds. A clock that ticks at given times counts as having a step of 1."""
        return min(getattr(clock, "dt_", 1.0) for clock in self.clocks)

    def singles(self, space: Space) -> frozenset[str] | None:
        """The variables that are kept in single precision, or None if it computes in double."""
        if space not in self._singles:
            self._singles[space] = precisions.singles(space.group, self.schedule, self._precision)
        return self._singles[space]

    def storage(self, variable: ArrayVariable) -> np.dtype:
        """The type in which the engine keeps a variable that changes."""
        dtype = np.dtype(variable.dtype)
        if variable.scalar or not self.space(variable.owner).packed:
            return dtype
        if dtype.kind == "b":
            return np.dtype(np.int32)
        single = variable.name in (self.singles(self.space(variable.owner)) or ())
        # Times stay double: a float cannot tell the steps of a long run apart.
        if single and dtype.kind == "f" and variable.dim is not second.dim:
            return np.dtype(np.float32)
        return dtype


def follow(path: Path, rows: np.ndarray | None, n_rows: int) -> np.ndarray | None:
    """The rows that `path` leads to. None stands for 0, 1, 2 ... `n_rows` - 1."""
    for index in path:
        if index is FIRST_ROW:
            rows = np.zeros(n_rows, np.int32)
        elif index.scalar:
            rows = np.full(n_rows, index.get_value()[0], np.int32)
        else:
            values = index.get_value().astype(np.int32, copy=False)
            rows = values[:n_rows] if rows is None else values[rows]
    return rows


def follow_into(space: Space, path: Path, rows: np.ndarray | None, n_rows: int) -> np.ndarray:
    """As `follow`, and sure to lie within `space`."""
    found = follow(path, rows, n_rows)
    found = np.arange(n_rows, dtype=np.int32) if found is None else found
    lowest, highest = found.min(initial=0), found.max(initial=-1)
    if lowest < -space.size or highest >= space.size:
        raise IndexError(
            f"An index into {space.group.name}, which has {space.size} rows, is "
            f"{highest if highest >= space.size else lowest}."
        )
    return found if lowest >= 0 else found % np.int32(space.size)
