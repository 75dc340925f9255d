"""Build C++ that uses the headers in `cpp/`.

The back end builds its kernels here, and so can a model that has C++ of its own.
"""

import ctypes
import functools
from collections.abc import Mapping
from pathlib import Path

from ...numerics import noise
from ...toolchain import compiler
from ...toolchain.drivers import Options

SOURCES = Path(__file__).with_name("cpp")
RUNTIME = Path(__file__).with_name("runtime")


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
    return load_file(RUNTIME / "library.cpp")
