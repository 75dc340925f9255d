"""Call a function in a child process, which leaves the caller's Brian device alone."""

import contextlib
import io
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, TypeVar

import cloudpickle
import psutil
from brian2 import BrianObjectException, Unit

from ... import work
from ...errors import InputError, InvalidCircuit, SimulationError, TimingWarning, reason
from ..toolchain import cache

Answer = TypeVar("Answer")
PROGRESS = "brian_timing progress "
_MADE_AT = re.compile(r"""File ['"](.+)['"], line (\d+)""")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # Brian pickles a Unit as a plain quantity, which breaks a Function's declared units.
        if isinstance(obj, Unit):
            names = obj.name, obj.dispname, obj.latexname, obj.iscompound
            return Unit, (float(obj), obj.dim, obj.scale, *names)
        return super().reducer_override(obj)


def pickled(function: Callable[..., object]) -> bytes:
    try:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(function)
        return buffer.getvalue()
    except Exception as error:
        raise InputError(
            f"The builder or its parameters cannot be sent to another process ({error}). Create "
            "Brian objects inside the builder; do not refer to ones made outside it."
        ) from error


def in_child(function: Callable[[], Answer], weight: float) -> Answer:
    """Lines that the child prints after `PROGRESS` are fractions of `weight`, and move the bar."""
    job = work.current()
    # On Windows, a killed process may hold its files for a moment longer.
    with tempfile.TemporaryDirectory(prefix="brian_timing_", ignore_cleanup_errors=True) as folder:
        Path(folder, "call").write_bytes(pickled(function))
        environment = {
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "PYTHONIOENCODING": "utf-8",
            "BRIAN_TIMING_CACHE": str(cache.folder()),
            "TMPDIR": folder,  # so that whatever a killed child leaves behind is removed
        }
        child = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as p, sys; p._serve(sys.argv[1])", folder],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env={**os.environ, **environment},
            # Ctrl+C reaches us alone: the first does it on POSIX, the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            encoding="utf-8",
            errors="replace",
        )
        try:
            _follow(child, job, weight)
        finally:
            _end(child)
        answer = Path(folder, "answer")
        if not answer.exists():
            raise SimulationError(f"The simulation's process ended with status {child.returncode}.")
        result, error = pickle.loads(answer.read_bytes())
    if error is not None:
        raise error
    return result


def _follow(child: subprocess.Popen[str], job: work.Work, weight: float) -> None:
    lines: SimpleQueue[str | None] = SimpleQueue()

    def read() -> None:
        for line in child.stdout or ():
            lines.put(line)
        lines.put(None)

    Thread(target=read, daemon=True).start()
    reported = 0.0
    while True:
        done = reported
        with contextlib.suppress(Empty):
            line = lines.get(timeout=work.POLL_SECONDS)
            if line is None:
                break
            if line.startswith(PROGRESS):
                done = min(float(line.removeprefix(PROGRESS)), 0.99)
            else:
                sys.stderr.write(line)
        job.advance((done - reported) * weight)
        reported = done
    child.wait()
    job.advance((1 - reported) * weight)


def _end(child: subprocess.Popen[str]) -> None:
    """Stop the child with its compilers and its binary."""
    if child.poll() is None:
        if sys.platform != "win32" and hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        else:
            _kill_tree(child.pid)
    child.wait()


def _kill_tree(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        parent.suspend()  # or it could start others meanwhile
        try:
            for each in parent.children():
                _kill_tree(each.pid)
        finally:
            parent.kill()


def brian_failure(error: Exception) -> Exception:
    if isinstance(error.__cause__, InputError):  # a circuit's refusal, which Brian has wrapped
        return InputError(str(error.__cause__))
    # Brian says where an object was made, if it refuses its equations.
    if isinstance(error, BrianObjectException) and (made := _MADE_AT.search(str(error))):
        where = f"the object made in {made[1]}, line {made[2]}"
        return InvalidCircuit(
            f"Brian could not run the circuit, because of {where}. {reason(error)}"
        )
    return SimulationError(f"Brian could not run the circuit. {reason(error)}")


def _serve(folder: str) -> None:
    warnings.simplefilter("ignore", TimingWarning)  # the parent has given these notices
    answer: tuple[object, Exception | None]
    try:
        with work.limits(1, show_progress=False):
            answer = pickle.loads(Path(folder, "call").read_bytes())(), None
    except (InputError, SimulationError) as error:
        answer = None, error
    except Exception as error:
        failure = brian_failure(error)
        failure.add_note(traceback.format_exc())
        answer = None, failure
    Path(folder, "answer").write_bytes(pickle.dumps(answer))
