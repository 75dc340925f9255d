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
    main: str, further: Mapping[str, str] | None = None, options: Options | None = None
) -> ctypes.CDLL:
    """Build C++ text, unless the cache has it, and load the library.

    Args:
        main: The text. It may include the headers in `cpp/`.
        further: The text of further headers, by file name.
        options: What a user's own C++ adds to the build.
    """
    return compiler.load({**headers(), **(further or {}), "main.cpp": main}, options)


def headers(*folders: Path) -> dict[str, str]:
    """Return the text of each header in `cpp/`, `numerics/` and these folders, by its name."""
    found = map(_headers_in, (SOURCES, noise.SOURCES, *folders))
    return {name: text for each in found for name, text in each.items()}


def load_file(path: Path, further: Mapping[str, str] | None = None) -> ctypes.CDLL:
    """Build a C++ file of this package. It may also include the headers in its own folder."""
    return load(_text(path), {**_headers_in(path.parent), **(further or {})})


@functools.cache
def _headers_in(folder: Path) -> dict[str, str]:
    return {path.name: _text(path) for path in sorted(folder.glob("*.h"))}


@functools.cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def runtime() -> ctypes.CDLL:
    """Load the C++ that is the same for every network."""
    return load_file(RUNTIME / "library.cpp")
