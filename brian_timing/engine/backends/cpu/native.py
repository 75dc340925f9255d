"""Build C++ that uses the headers in `cpp/`, and describe their structures as NumPy types.

The back end builds its kernels here, and so can a model that has C++ of its own.
"""

import ctypes
import functools
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics import noise
from ...toolchain import compiler
from ...toolchain.compiler import call
from ...toolchain.drivers import Options

SOURCES = Path(__file__).with_name("cpp")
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


def load(
    main: str, headers: Mapping[str, str] | None = None, options: Options | None = None
) -> ctypes.CDLL:
    """Build C++ text, unless the cache has it, and load the library.

    Args:
        main: The text. It may include the headers in `cpp/`.
        headers: The text of further headers, by file name.
        options: What a user's own C++ adds to the build.
    """
    files = {**_headers_in(SOURCES), **_headers_in(noise.SOURCES), **(headers or {})}
    return compiler.load({**files, "main.cpp": main}, options)


def load_file(path: Path, headers: Mapping[str, str] | None = None) -> ctypes.CDLL:
    """Build a C++ file of this package. It may also include the headers in its own folder."""
    return load(_text(path), {**_headers_in(path.parent), **(headers or {})})


@functools.cache
def _headers_in(folder: Path) -> dict[str, str]:
    return {path.name: _text(path) for path in sorted(folder.glob("*.h"))}


@functools.cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def runtime() -> ctypes.CDLL:
    """Load the C++ that is the same for every network."""
    return load_file(SOURCES / "runtime.cpp")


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
