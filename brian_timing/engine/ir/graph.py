"""A graph of values. Equal computations share one node, so each is computed once."""

import enum
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

_CHEAP = """load add subtract multiply negative less at_most equal unequal both either negate choose
    count real whole wrap abs sign clip floor ceil trunc normal uniform t step""".split()


class Type(enum.IntEnum):
    BOOL = 0
    INT = 1  # 32 bits, like Brian's integer variables.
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
    """One value: the result of the operation `op` on `inputs`."""

    op: str
    inputs: tuple["Node", ...]
    type: Type
    input_type: Type  # The inputs are converted to this type first.
    detail: Any  # What else the operation needs, such as the value of a literal.
    fixed: bool  # It is constant during a run, so it is computed beforehand.
    per_row: bool
    # It depends on a time, or on a uniform number, which a float could round up to 1.
    needs_double: bool

    @property
    def is_costly(self) -> bool:
        """Whether it takes many cycles for each row, as a division or `exp` does."""
        return self.per_row and self.op not in _CHEAP

    def is_literal(self, value: float) -> bool:
        return self.op == "literal" and self.detail == value


def walk(roots: Iterable[Node], skip: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """Yield each node once, after its inputs. The walk does not pass through a skipped node."""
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
        input_type: Type | None = None,
        detail: Hashable = None,
        varies: bool = False,
        per_row: bool = False,
        needs_double: bool = False,
    ) -> Node:
        """Return the node for this computation, and create it if it is new.

        `varies` and `per_row` are needed only for leaves: other nodes inherit them from an input.
        """
        inputs = tuple(inputs)
        input_type = type if input_type is None else input_type
        key = op, inputs, type, input_type, detail
        if key not in self._nodes:
            fixed = not varies and all(each.fixed for each in inputs)
            per_row = per_row or any(each.per_row for each in inputs)
            self._nodes[key] = Node(
                op, inputs, type, input_type, detail, fixed, per_row, needs_double
            )
        return self._nodes[key]

    def all_nodes(self) -> list[Node]:
        """Return all nodes, in the order in which they were created."""
        return list(self._nodes.values())

    def literal(self, value: bool | int | float) -> Node:
        return self.node("literal", (), type_of_number(value), detail=value)

    def number(self, value: float) -> Node:
        """Return a constant that is never merged or simplified, so it cannot affect the code."""
        return self.node("number", (), Type.DOUBLE, detail=(len(self._nodes), value))


def type_of_number(value: Any) -> Type:
    if isinstance(value, bool | np.bool_):
        return Type.BOOL
    if isinstance(value, int | np.integer):
        return Type.INT if -(2**31) <= value < 2**31 else Type.LONG
    return Type.DOUBLE
