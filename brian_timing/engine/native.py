"""NumPy's side of cpp/runtime.cpp: the layouts of its structures, and calls to its helpers."""

import ctypes
import functools
import weakref
from typing import Any

import numpy as np

from .backends.cpu import library
from .toolchain import compiler

LINE = 64  # bytes in a cache line, and in the widest vector


def _words(names: str, reals: str = "") -> np.dtype:
    return np.dtype(
        [(name, float if name in reals.split() else np.int64) for name in names.split()]
    )


BLOCK = np.dtype([("first", np.int32), ("live", np.uint32)])
TICK = _words("t step count due number", reals="t")
CLOCK = _words("times dt step origin end calls_python", reals="dt")
LIST = _words("items size capacity failed")
STAGE = _words("function given clock waits")
STRETCH = _words(
    "stages ticks parts seconds n_stages n_ticks n_clocks n_parts team first_stage last_stage "
    "patience_ns pad0 pad1 pad2 pad3 counter end_tick"
)


def runtime() -> ctypes.CDLL:
    """Built for the same processor as the generated code, with which it shares `LANES`."""
    return library.load_file(library.SOURCES / "runtime.cpp")


@functools.cache
def _helper(name: str, built_by: compiler.Compiler | None) -> Any:
    function = runtime()[name]
    function.restype = ctypes.c_int64
    return function


def word(value: np.ndarray | int) -> ctypes.c_int64:
    return ctypes.c_int64(value.ctypes.data if isinstance(value, np.ndarray) else int(value))


def call(name: str, *arguments: np.ndarray | int) -> int:
    return int(_helper(name, compiler.find())(*map(word, arguments)))


def aligned(size: int, dtype: Any, line: int = 0) -> np.ndarray:
    """Zeros that start on a cache line: `line` lines into a page, if they fill several pages.

    Arrays that all started alike would compete for the same few sets of the cache.
    """
    n_bytes = size * np.dtype(dtype).itemsize
    boundary = 4096 if n_bytes > 4096 else LINE
    raw = np.zeros(n_bytes + boundary, np.uint8)
    start = (line * LINE - raw.ctypes.data) % boundary
    return raw[start : start + n_bytes].view(dtype)


def own_lines(n_parts: int, dtype: Any) -> np.ndarray:
    """A cache line for each part: `Own<T>` in column 0, or a `Span` in columns 0 and 1."""
    return aligned(n_parts * LINE // np.dtype(dtype).itemsize, dtype).reshape(n_parts, -1)


def int32(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)


def take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    taken = np.empty(len(rows), np.int32)
    call("take", int32(values), int32(rows), len(rows), taken)
    return taken


def group_by(keys: np.ndarray, n_keys: int) -> tuple[np.ndarray | None, np.ndarray]:
    """The stable order of `keys`, or None if they are in order, and where each key starts in it."""
    if not (keys[1:] < keys[:-1]).any():
        return None, int32(np.searchsorted(keys, np.arange(n_keys + 1, dtype=keys.dtype)))
    order, starts = np.empty(len(keys), np.int32), np.zeros(n_keys + 2, np.int32)
    call("group_by", int32(keys), len(keys), starts, n_keys, order)
    return order, starts[:-1]


class Lists:
    """`List`s of 64-bit words, which the C++ fills."""

    def __init__(self, size: int) -> None:
        self.array = aligned(size, LIST)
        free = _helper("free_lists", compiler.find())
        weakref.finalize(self, lambda lists: free(word(lists), word(size)), self.array)

    def check(self, user: str) -> None:
        if self.array["failed"].any():
            raise MemoryError(f"There is no memory left for the events of {user}.")

    def contents(self) -> np.ndarray:
        words = np.empty(self.array["size"].sum(), np.int64)
        if len(words):
            call("copy_lists", self.array, len(self.array), words)
        return words

    def append(self, which: np.ndarray, words: np.ndarray) -> None:
        given = (np.ascontiguousarray(each, np.int64) for each in (which, words))
        call("append_to_lists", self.array, *given, len(words))
