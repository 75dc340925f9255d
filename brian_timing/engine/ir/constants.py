"""Evaluate the nodes that are constant during a run, with NumPy and in double precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from .graph import Node, Type, walk
from .model import IndexPath

_DTYPES = {Type.BOOL: bool, Type.INT: np.int64, Type.LONG: np.int64}


def timestep(t: Any, dt: Any) -> Any:
    return np.trunc((t + 1e-3 * dt) / dt)


def first_time(steps: Any, dt: Any) -> Any:
    """Return the earliest time whose `timestep` is at least `steps`, exact to the last bit."""
    time = (np.where(steps > 0, steps, steps - 1) - 1e-3) * dt
    for _ in range(8):
        time = np.nextafter(time, -np.inf)
    for _ in range(16):
        time = np.where(timestep(time, dt) >= steps, time, np.nextafter(time, np.inf))
    return time


# Any other operation has the name of NumPy's function.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "at_most": np.less_equal,
    "unequal": np.not_equal,
    "both": np.logical_and,
    "either": np.logical_or,
    "negate": np.logical_not,
    "choose": np.where,
    "count": np.asarray,
    "real": np.asarray,
    "whole": np.trunc,
    "wrap": lambda x: x.astype(np.int32),
    "floordiv": np.floor_divide,
    "pow": np.power,
    "whole_pow": lambda x, n: np.where(n < 0, 0, np.power(x, np.abs(n))),
    "nearest": np.rint,
    "exprel": exprel,
    "inverse_exprel": lambda x: 1 / exprel(x),
    "timestep": timestep,
    "first_time": first_time,
}


def evaluate(root: Node, rows: Callable[[IndexPath], Any]) -> np.ndarray:
    """Return the value of `root`. `rows(path)` selects the wanted rows of a variable."""
    values: dict[Node, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.inputs:
                inputs = [values[each] for each in node.inputs]
                inputs = [x.astype(_DTYPES.get(node.input_type, float), copy=False) for x in inputs]
                value = np.asarray((_OPERATIONS.get(node.op) or getattr(np, node.op))(*inputs))
                wraps = node.type == Type.INT and node.per_row
                value = value.astype(_DTYPES.get(node.type, float), copy=False)
                values[node] = value.astype(np.int32) if wraps else value
            else:
                values[node] = np.asarray(_leaf(node, rows))
    return values[root]


def _leaf(node: Node, rows: Callable[[IndexPath], Any]) -> Any:
    if node.op == "literal":
        return node.detail
    if node.op == "number":
        return node.detail[1]
    if node.op == "constant":
        return np.ravel(node.detail.get_value())[0]
    if node.op == "row":
        index = rows(())
        return np.arange(index.stop, dtype=np.int32) if isinstance(index, slice) else index
    return node.detail.variable.get_value()[rows(node.detail.path)]
