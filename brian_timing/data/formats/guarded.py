"""Read a file in a process of its own, under caps on memory and time.

A small file can unpack to gigabytes, and a damaged one can crash or hang the library that reads it.
"""

import gc
import importlib
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import psutil

from ...child import Child, ChildDied
from ...errors import InputError, collecting_notices, notify

# The caps grow with a file's size on disk, so that large but sound files can be read.
MEMORY, MEMORY_PER_BYTE = 800_000_000, 20
SECONDS, SECONDS_PER_BYTE = 20, 1e-5
# The second setting stops HDF5 from loading plug-ins that a file asks for.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}


@dataclass(frozen=True)
class Format:
    """A file format, and the module whose `read` function reads it."""

    name: str
    module: str  # imported only in the child, so that the parent never loads its library

    def load(self) -> ModuleType:
        try:
            return importlib.import_module(self.module)
        except ImportError as error:
            raise InputError(f"The {self.name} reader cannot be loaded: {error}") from error


def read_here(format: Format, source: str, content: bytes, wanted: Any) -> Any:
    """Read a file in this process, and turn any failure of the library into an `InputError`."""
    reader = format.load()
    try:
        return reader.read(source, content, wanted)
    except (InputError, KeyboardInterrupt):
        raise
    except MemoryError:
        raise InputError(
            f"{source} is damaged, or expands past the size limit: it needs too much memory."
        ) from None
    except BaseException as error:  # a panic in a library written in Rust is not an Exception
        reason = f"{type(error).__name__}: {error}"[:200]
        raise InputError(
            f"{source} is damaged, or is not the {format.name} file that it seems to be ({reason})."
        ) from error


def _limit_memory(cap: int) -> None:
    """On Linux, make a huge allocation fail at once. The parent also watches the memory."""
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        soft = psutil.Process().memory_info().data + cap
        resource.setrlimit(resource.RLIMIT_DATA, (soft if hard < 0 else min(soft, hard), hard))


def _read_in_child(cap: int, format: Format, *arguments: Any) -> tuple[Any, list[str]]:
    """Return the reader's result or its refusal, and the notices that it gave."""
    gc.collect()  # what the previous file left behind
    gc.disable()  # the collector would scan millions of records again and again
    with collecting_notices() as notices:
        try:
            format.load()  # importing a library does not count against the cap
            _limit_memory(cap)
            return read_here(format, *arguments), notices
        except InputError as error:
            return error, notices


def _usage(child: Child) -> tuple[int, float]:
    """Return the child's memory in bytes, and its CPU time in seconds."""
    started = psutil.Process(child.process.pid)
    memory, seconds = started.memory_info().rss, started.cpu_times().user
    # On Windows, the Python of a virtual environment only launches the real one.
    for launched in started.children() if sys.platform == "win32" else []:
        with suppress(psutil.Error):  # it may just have ended
            memory = max(memory, launched.memory_info().rss)
            seconds = max(seconds, launched.cpu_times().user)
    return memory, seconds


class GuardedReader:
    """Reads all the files of an analysis in one child, which starts when the first one needs it."""

    def __init__(self) -> None:
        self.child: Child | None = None

    def close(self) -> None:
        if self.child:
            self.child.close()
            self.child = None

    def read(self, format: Format, source: str, content: bytes, wanted: Any, size: int) -> Any:
        """Read one file in the child. `size` is the file's size before it was unpacked."""
        child = self.child = self.child or Child(ENVIRONMENT)
        cap = MEMORY + min(MEMORY_PER_BYTE * size, 4 * MEMORY)

        def enforce_caps() -> None:
            memory, seconds = _usage(child)
            if memory > 1.5 * cap or seconds > deadline:
                raise ChildDied

        try:
            deadline = _usage(child)[1] + SECONDS + SECONDS_PER_BYTE * size
            call = partial(_read_in_child, cap, format, source, content, wanted)
            answer, notices = child.call(call, enforce_caps)
        except (ChildDied, psutil.Error):
            self.close()
            raise InputError(
                f"{source} is damaged, or expands past the size limit: the {format.name} "
                "reader crashed on it, or was stopped at its caps on time and memory."
            ) from None
        for notice in notices:
            notify(notice)
        if isinstance(answer, InputError):
            raise answer
        return answer
