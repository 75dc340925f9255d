"""Run Brian code in a child process, so that the caller's Brian device is left alone."""

import io
import pickle
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import cloudpickle
from brian2 import BrianObjectException, Unit

from ... import work
from ...child import Child, ChildDied
from ...errors import InputError, InvalidCircuit, SimulationError, TimingWarning, reason
from ..toolchain import cache

Answer = TypeVar("Answer")
PROGRESS = "brian_timing progress "
_PROGRESS_LINE = re.compile(rf"{PROGRESS}(\d+\.?\d*(?:e[-+]\d+)?)")
_MADE_AT = re.compile(r"""File ['"](.+)['"], line (\d+)""")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # Brian pickles a Unit as a plain quantity, which breaks a Function's declared units.
        if isinstance(obj, Unit):
            names = obj.name, obj.dispname, obj.latexname, obj.iscompound
            return Unit, (float(obj), obj.dim, obj.scale, *names)
        return super().reducer_override(obj)


def pickled(function: Callable[..., object]) -> bytes:
    """Pickle a function with all that it refers to, even a builder defined in a notebook."""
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
    """Call `function` in a new process, and advance the progress bar by `weight` in all.

    The child reports progress by printing `PROGRESS` and the fraction that it has done.
    """
    job, call = work.current(), partial(_call_here, pickled(function))
    done = reported = 0.0

    def on_line(line: str) -> None:
        nonlocal done
        if match := _PROGRESS_LINE.search(line):
            done = min(float(match[1]), 0.99)
        else:
            sys.stderr.write(line)

    def advance() -> None:
        nonlocal reported
        before, reported = reported, done
        job.advance((reported - before) * weight)

    # On Windows, a killed process may hold its files for a moment longer.
    with tempfile.TemporaryDirectory(prefix="brian_timing_", ignore_cleanup_errors=True) as folder:
        # With TMPDIR set, the temporary files of a killed child are removed with this folder.
        environment = {"BRIAN_TIMING_CACHE": str(cache.folder()), "TMPDIR": folder}
        with closing(Child(environment, on_line)) as child:
            try:
                result, error = child.call(call, advance)
            except ChildDied as death:
                raise SimulationError(f"The simulation's process {death}.") from None
    job.advance((1 - reported) * weight)
    if error is not None:
        raise error
    return result


def brian_failure(error: Exception) -> Exception:
    """Turn an exception from a Brian run into one of ours."""
    if isinstance(error.__cause__, InputError):  # raised by a circuit, and wrapped by Brian
        return InputError(str(error.__cause__))
    # When Brian rejects an object's equations, its message says where the object was created.
    if isinstance(error, BrianObjectException) and (made := _MADE_AT.search(str(error))):
        where = f"the object made in {made[1]}, line {made[2]}"
        return InvalidCircuit(
            f"Brian could not run the circuit, because of {where}. {reason(error)}"
        )
    return SimulationError(f"Brian could not run the circuit. {reason(error)}")


def _call_here(function: bytes) -> tuple[Any, Exception | None]:
    warnings.simplefilter("ignore", TimingWarning)  # the parent has already given these notices
    try:
        with work.limits(1, show_progress=False):
            return pickle.loads(function)(), None
    except (InputError, SimulationError) as error:
        return None, error
    except Exception as error:
        failure = brian_failure(error)
        failure.add_note(traceback.format_exc())
        return None, failure
