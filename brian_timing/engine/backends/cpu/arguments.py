"""The arguments of a kernel: how its C++ declares them, and where a run gets their values."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...ir.constants import evaluate
from ...ir.graph import Node
from ...ir.model import IndexPath, Space, follow, follow_into
from ...numerics.indexing import int32
from .memory import RunMemory

REALS = "float", "double"


class Rows:
    """The rows of one kernel's loop during a run. Its arguments take their values from here.

    `origin` has Brian's index for each row of the loop, or is None if the order is Brian's.
    """

    def __init__(self, memory: RunMemory, space: Space, origin: np.ndarray | None) -> None:
        self.memory, self.origin = memory, origin
        self.size = space.size if origin is None else len(origin)
        self.given: dict[str, Any] = {}  # The values of the arguments from `Arguments.declare`.

    @classmethod
    def packed(cls, memory: RunMemory, space: Space) -> "Rows":
        """Return the rows in the order of the packed arrays of `space`."""
        return cls(memory, space, memory.layout.packing(space).rows)

    def _index(self, path: IndexPath) -> Any:
        rows = follow(path, self.origin, self.size)
        return slice(0, self.size) if rows is None else rows

    def constant(self, node: Node) -> Any:
        """Return the value of a fixed node that is the same for all rows."""
        return evaluate(node, self._index)[()]

    def fixed(self, node: Node, dtype: Any) -> np.ndarray:
        """Return the value of a fixed node for each row."""
        values = self.memory.allocate(self.size, dtype)
        with np.errstate(all="ignore"):
            values[:] = evaluate(node, self._index)
        return values

    def table(self, path: IndexPath, space: Space) -> np.ndarray:
        """Return the position in the arrays of `space` that `path` leads to, for each row."""
        rows = follow_into(space, path, self.origin, self.size)
        return int32(self.memory.layout.locate(space, rows))

    def random_numbers(self, draw: Hashable) -> np.ndarray:
        """Return the array that holds the numbers of `draw` for the steps of a burst."""
        return self.memory.scratch(draw, 8 * self.size, np.uint32)


Supply = Callable[[Rows], Any]


@dataclass(frozen=True)
class Argument:
    name: str
    c_type: str  # A real type, "int64_t", "bool" or a pointer.
    supply: Supply


class Arguments:
    """The arguments of one kernel, which it receives as an array of 64-bit words."""

    def __init__(self) -> None:
        self._all: dict[Hashable, Argument] = {}

    def declare(self, **c_types: str) -> None:
        """Add arguments with these names, whose values will be in `Rows.given`."""
        for name, c_type in c_types.items():
            self._all[name] = Argument(name, c_type, lambda rows, name=name: rows.given[name])  # type: ignore[misc]

    def add(self, hint: str, c_type: str, supply: Supply, key: Hashable) -> str:
        """Add one argument for each `key`, and return its C++ name, which includes `hint`."""
        if key not in self._all:
            self._all[key] = Argument(f"a{len(self._all)}_{hint}".rstrip("_"), c_type, supply)
        return self._all[key].name

    def declarations(self) -> list[str]:
        lines = []
        for number, argument in enumerate(self._all.values()):
            if argument.c_type.endswith("*"):
                value = f"({argument.c_type})given[{number}].pointer"
                lines.append(f"const auto {argument.name} = {value};")
            else:
                field = "real" if argument.c_type in REALS else "whole"
                lines.append(f"const {argument.c_type} {argument.name} = given[{number}].{field};")
        return lines

    def bind(self, rows: Rows) -> tuple[np.ndarray, list[Any]]:
        """Return the words for the kernel, and the values, which must be kept while it runs."""
        values = [argument.supply(rows) for argument in self._all.values()]
        words = np.zeros(len(values), np.int64)
        for number, (argument, value) in enumerate(zip(self._all.values(), values, strict=True)):
            if argument.c_type.endswith("*"):
                words[number] = 0 if value is None else value.ctypes.data
            elif argument.c_type in REALS:
                words.view(np.float64)[number] = value
            else:
                words[number] = value
        return words, values
