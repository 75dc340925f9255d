"""Values as a graph, in which the same computation is the same node."""

import enum
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

_CHEAP = """load add subtract multiply negative less at_most equal unequal both either negate choose
    count real whole wrap abs sign clip floor ceil trunc normal uniform t step""".split()


class Type(enum.IntEnum):
    BOOL = 0
    INT = 1  # 32 bits, as Brian's integer variables
    LONG = 2
    SINGLE = 3
    DOUBLE = 4

    @classmethod
    def of(cls, dtype: Any) -> "Type":
        dtype = np.dtype(dtype)
        if dtype.kind == "f":
            return cls.SINGLE if dtype.itemsize == 4 else cls.DOUBLE
        if dtype.kind == "b":
            return cls.BOOL
        return cls.INT if np.can_cast(dtype, np.int32) else cls.LONG


@dataclass(frozen=True, eq=False)
class Node:
    op: str
    inputs: tuple["Node", ...]
    type: Type
    over: Type  # the type that its inputs are converted to
    detail: Any
    fixed: bool  # for the whole run: NumPy computes it beforehand
    per_row: bool
    timely: bool  # a time, or arithmetic on one, which single precision cannot hold

    @property
    def is_costly(self) -> bool:
        return self.per_row and self.op not in _CHEAP

    def is_literal(self, value: float) -> bool:
        return self.op == "literal" and self.detail == value


def walk(roots: Iterable[Node], skip: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """Each node once, after its inputs. What only a skipped node needs is skipped too."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, inputs_done = stack.pop()
        if inputs_done:
            yield node
        elif node not in seen and not skip(node):
            seen.add(node)
            stack.append((node, True))
            stack.extend((each, False) for each in reversed(node.inputs))


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}

    def node(
        self,
        op: str,
        inputs: Iterable[Node],
        type: Type,
        *,
        over: Type | None = None,
        detail: Hashable = None,
        varies: bool = False,
        per_row: bool = False,
        timely: bool = False,
    ) -> Node:
        """It varies in the run, or from row to row, if it is said to or if an input does."""
        inputs = tuple(inputs)
        over = type if over is None else over
        key = op, inputs, type, over, detail
        if key not in self._nodes:
            fixed = not varies and all(each.fixed for each in inputs)
            per_row = per_row or any(each.per_row for each in inputs)
            self._nodes[key] = Node(op, inputs, type, over, detail, fixed, per_row, timely)
        return self._nodes[key]

    def all_nodes(self) -> list[Node]:
        """Oldest first."""
        return list(self._nodes.values())

    def literal(self, value: bool | int | float) -> Node:
        return self.node("literal", (), type_of_number(value), detail=value)

    def number(self, value: float) -> Node:
        """Unlike a literal, it is never merged or simplified: its value cannot shape the code."""
        return self.node("number", (), Type.DOUBLE, detail=(len(self._nodes), value))


def type_of_number(value: Any) -> Type:
    if isinstance(value, bool | np.bool_):
        return Type.BOOL
    if isinstance(value, int | np.integer):
        return Type.INT if -(2**31) <= value < 2**31 else Type.LONG
    return Type.DOUBLE
