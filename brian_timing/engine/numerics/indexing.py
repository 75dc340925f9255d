"""Routines on arrays of 32-bit indices, which may have an entry for each synapse.

They are in C++ because NumPy and SciPy would first copy the indices into 64 bits.
"""

import ctypes
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..toolchain import compiler
from ..toolchain.compiler import call

NONE, SEVERAL = -1, -2  # Special labels in `merge_labels`.
_SOURCE = {"main.cpp": Path(__file__).with_suffix(".cpp").read_text(encoding="utf-8")}


def load() -> ctypes.CDLL:
    """Build the routines, unless the cache has them."""
    return compiler.load(_SOURCE)


def int32(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)


def take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return `values[rows]`. The caller must make sure that the rows exist."""
    taken = np.empty(len(rows), np.int32)
    call(load(), "take", int32(values), int32(rows), len(rows), taken)
    return taken


def connected_components(
    n_nodes: int, edges: Iterable[tuple[np.ndarray, int, np.ndarray, int]]
) -> tuple[int, np.ndarray]:
    """Return the number of components of a graph, and the component of each node.

    Each entry `(a, a_offset, b, b_offset)` of `edges` joins the nodes `a + a_offset` with the nodes
    `b + b_offset`, pair by pair.
    """
    roots = np.arange(n_nodes, dtype=np.int32)
    for batch in edges:
        call(load(), "join", roots, *batch, len(batch[0]))
    call(load(), "find_roots", roots, n_nodes)
    is_root = roots == np.arange(n_nodes, dtype=np.int32)
    return int(is_root.sum()), take(np.cumsum(is_root, dtype=np.int32) - 1, roots)


def merge_labels(labels: np.ndarray, rows: np.ndarray, others: np.ndarray, at: np.ndarray) -> int:
    """Merge `others[at]` into `labels[rows]`, and return how many labels changed.

    `NONE` gives way to any label, and two different labels become `SEVERAL`.
    """
    return call(load(), "merge_labels", labels, rows, others, at, len(rows))
