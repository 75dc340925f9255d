"""The structures of cpp/runtime.cpp and cpp/stage.h as NumPy types, and aligned arrays for them."""

import ctypes
import weakref
from typing import Any

import numpy as np

from ...numerics.indexing import call
from . import library

LINE = 64  # Bytes in a cache line, and in the widest vector.


def _words(names: str, reals: str = "") -> np.dtype:
    return np.dtype(
        [(name, float if name in reals.split() else np.int64) for name in names.split()]
    )


BLOCK = np.dtype([("first", np.int32), ("live", np.uint32)])
TICK = _words("t step count due number", reals="t")
CLOCK = _words("times dt step origin end calls_python", reals="dt")
LIST = _words("items size capacity failed")
STAGE = _words("function given clock barrier")
CHUNK = _words(
    "stages ticks parts seconds n_stages n_ticks n_clocks n_parts team first_stage last_stage "
    "timeout_ns pad0 pad1 pad2 pad3 counter end_tick"
)


def runtime() -> ctypes.CDLL:
    """Load the C++ that is the same for every network."""
    return library.load_file(library.SOURCES / "runtime.cpp")


def aligned(size: int, dtype: Any, line: int = 0) -> np.ndarray:
    """Return zeros that start on a cache line.

    An array of more than one page starts `line` lines into a page. If all arrays started at the
    same offset, they would compete for the same few sets of the cache.
    """
    n_bytes = size * np.dtype(dtype).itemsize
    boundary = 4096 if n_bytes > 4096 else LINE
    raw = np.zeros(n_bytes + boundary, np.uint8)
    start = (line * LINE - raw.ctypes.data) % boundary
    return raw[start : start + n_bytes].view(dtype)


def per_partition(n_partitions: int, dtype: Any) -> np.ndarray:
    """Return a row of one cache line for each partition, so that threads never share a line.

    The C++ reads column 0 as an `Own<T>`, or columns 0 and 1 as a `Span`.
    """
    return aligned(n_partitions * LINE // np.dtype(dtype).itemsize, dtype).reshape(n_partitions, -1)


class Lists:
    """An array of `List`s, which kernels fill with 64-bit words."""

    def __init__(self, size: int) -> None:
        self.array, self._runtime = aligned(size, LIST), runtime()
        weakref.finalize(self, call, self._runtime, "free_lists", self.array, size)

    def check(self, user: str) -> None:
        """Raise `MemoryError`, naming `user`, if a list could not grow."""
        if self.array["failed"].any():
            raise MemoryError(f"There is no memory left for the events of {user}.")

    def contents(self) -> np.ndarray:
        """Return the words of all lists, one list after another."""
        words = np.empty(self.array["size"].sum(), np.int64)
        if len(words):
            call(self._runtime, "copy_lists", self.array, len(self.array), words)
        return words

    def append(self, which: np.ndarray, words: np.ndarray) -> None:
        """Append `words[k]` to the list `which[k]`, for each k."""
        given = (np.ascontiguousarray(each, np.int64) for each in (which, words))
        call(self._runtime, "append_to_lists", self.array, *given, len(words))
