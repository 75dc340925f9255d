"""The rows of one stage's loop, in its order. Its arguments take their values from here."""

from typing import Any

import numpy as np

from . import native
from .generate.constants import evaluate
from .generate.graph import Node
from .generate.render import Draw
from .memory import Memory
from .model import Path, Space, follow, follow_into


class Rows:
    def __init__(self, memory: Memory, space: Space, origin: np.ndarray | None) -> None:
        """`origin` has Brian's number for each row of the loop, or is None if that is its own."""
        self.memory, self.origin = memory, origin
        self.size = space.size if origin is None else len(origin)
        self.own: dict[str, Any] = {}  # what the kind of stage adds, by its name in the C++

    @classmethod
    def in_blocks(cls, memory: Memory, space: Space) -> "Rows":
        return cls(memory, space, memory.layout.places(space).rows)

    def _index(self, path: Path) -> Any:
        rows = follow(path, self.origin, self.size)
        return slice(0, self.size) if rows is None else rows

    def constant(self, node: Node) -> Any:
        return evaluate(node, self._index)[()]

    def fixed(self, node: Node, dtype: Any) -> np.ndarray:
        values = self.memory.allocate(self.size, dtype)
        with np.errstate(all="ignore"):
            values[:] = evaluate(node, self._index)
        return values

    def table(self, path: Path, space: Space) -> np.ndarray:
        """For each row of the loop, where `path` leads in the arrays of `space`."""
        rows = follow_into(space, path, self.origin, self.size)
        return native.int32(self.memory.layout.locate(space, rows))

    def numbers(self, draw: Draw) -> np.ndarray:
        return self.memory.scratch(draw, 2 * self.size, np.uint32)
