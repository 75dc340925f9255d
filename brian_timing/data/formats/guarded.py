"""Read a file in a process of its own, under caps on memory and time.

A small file can unpack to gigabytes, and a damaged one can crash or hang the library that reads it.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import psutil

from ...errors import InputError, collecting_notices, notify

# Each cap grows with the file: a large one has a right to more than a small one that unpacks.
MEMORY, MEMORY_PER_BYTE = 800_000_000, 20
SECONDS, SECONDS_PER_BYTE = 20, 1e-5
LIBRARY_FAULT = "{source} is damaged, or is not the {format} file that it seems to be ({reason})."
TOO_LARGE = "{source} is damaged, or expands past the size limit: it needs too much memory."
NAMES = {
    "workbook": "Excel",
    "matlab": "MATLAB",
    "r": "R",
    "spss": "SPSS",
    "records": "JSON",
    "nwb": "NWB",
}


def _reader(module: str) -> Any:
    name = "..spikes.nwb" if module == "nwb" else f".{module}"
    try:
        return importlib.import_module(name, __package__)
    except ImportError as error:
        raise InputError(f"The {NAMES[module]} reader cannot be loaded: {error}") from error


def read_here(module: str, source: str, content: bytes, wanted: Any) -> Any:
    reader = _reader(module)
    try:
        return reader.read(source, content, wanted)
    except (InputError, KeyboardInterrupt):
        raise
    except MemoryError:
        raise InputError(TOO_LARGE.format(source=source)) from None
    except BaseException as error:  # each library has its own, and Rust's panics are no Exception
        reason = f"{type(error).__name__}: {error}"[:200]
        message = LIBRARY_FAULT.format(source=source, format=NAMES[module], reason=reason)
        raise InputError(message) from error


def _limit_memory(cap: int) -> None:
    """Where the system can, it refuses a huge request at once. Elsewhere the parent watches."""
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        soft = psutil.Process().memory_info().data + cap
        resource.setrlimit(resource.RLIMIT_DATA, (soft if hard < 0 else min(soft, hard), hard))


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    requests = os.fdopen(0, "rb")
    gc.disable()  # it would walk a million records again and again
    while requests.peek():
        cap, module, source, content, wanted = pickle.load(requests)
        answer: Any
        with collecting_notices() as notices:
            try:
                _reader(module)
                _limit_memory(cap)
                answer = read_here(module, source, content, wanted)
            except InputError as error:
                answer = str(error)
        pickle.dump((answer, notices), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        del answer, content
        gc.collect()


class Guarded:
    """One process serves all the files of an analysis, and starts with the first that needs it."""

    def __init__(self) -> None:
        self.process: Any = None

    def close(self) -> None:
        if self.process:
            self.process.kill()
            with suppress(OSError, ValueError):
                self.process.communicate()
            self.process = None

    def _start(self) -> None:
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", code, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"},
        )

    def _ask(self, request: tuple[Any, ...]) -> tuple[Any, list[str]]:
        pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)  # from our own process, never from the file

    def _usage(self) -> tuple[int, float]:
        """Bytes and seconds of the busiest: on Windows, a venv's Python starts the real one."""
        started = psutil.Process(self.process.pid)
        memory, seconds = started.memory_info().rss, started.cpu_times().user
        for child in started.children() if sys.platform == "win32" else []:
            with suppress(psutil.Error):  # one that has just ended
                memory = max(memory, child.memory_info().rss)
                seconds = max(seconds, child.cpu_times().user)
        return memory, seconds

    def read(self, module: str, source: str, content: bytes, wanted: Any, size: int) -> Any:
        """What the module's `read` gives. `size` is that of the file, before it was unpacked."""
        if self.process is None:
            self._start()
        cap = MEMORY + min(MEMORY_PER_BYTE * size, 4 * MEMORY)
        last_second = self._usage()[1] + SECONDS + SECONDS_PER_BYTE * size
        with ThreadPoolExecutor(1) as thread:
            asked = thread.submit(self._ask, (cap, module, source, content, wanted))
            try:
                while not wait([asked], 0.05).done:
                    memory, seconds = self._usage()
                    if memory > 1.5 * cap or seconds > last_second:
                        self.process.kill()
                answer, notices = asked.result()
            except (EOFError, OSError, pickle.UnpicklingError, psutil.Error):
                self.process.kill()
                wait([asked])
                self.close()
                raise InputError(
                    f"{source} is damaged, or expands past the size limit: the {NAMES[module]} "
                    f"reader crashed on it, or was stopped at its caps on time and memory."
                ) from None
            finally:
                if not asked.done():
                    self.process.kill()
        for notice in notices:
            notify(notice)
        if isinstance(answer, str):
            raise InputError(answer)
        return answer
