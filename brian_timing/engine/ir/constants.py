"""Evaluate a node that is the same for all rows and steps, with NumPy and in double precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from .graph import Node, Type, walk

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


def evaluate(root: Node) -> Any:
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.inputs:
                inputs = [
                    np.asarray(values[x], _DTYPES.get(node.input_type, float)) for x in node.inputs
                ]
                value = (_OPERATIONS.get(node.op) or getattr(np, node.op))(*inputs)
                values[node] = np.asarray(value).astype(_DTYPES.get(node.type, float))[()]
            elif node.op == "constant":
                values[node] = np.ravel(node.detail.get_value())[0]
            else:
                values[node] = node.detail if node.op == "literal" else node.detail[1]
    return values[root]
