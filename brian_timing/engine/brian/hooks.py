"""Under a Brian that is newer than we have tested, find out whether the device still fits it."""

import functools
import importlib
import os

import brian2
from packaging.version import Version

from ...errors import SimulationError, notify
from ...version import NEWEST_TESTED_BRIAN
from ..toolchain import cache, compiler
from . import private, process

_TRYING = "BRIAN_TIMING_IN_TRIAL_RUN"


def is_untested() -> bool:
    return Version(brian2.__version__) > Version(NEWEST_TESTED_BRIAN)


def give_notice() -> None:
    if is_untested() and _TRYING not in os.environ:
        notify(
            f"Brian2 {brian2.__version__} is newer than any that brian_timing was tested with. If "
            f"something fails, pip install 'brian2<={NEWEST_TESTED_BRIAN}'."
        )


@functools.cache
def moved() -> str | None:
    """Why the device must leave runs to Brian, if it must."""
    if not is_untested() or _TRYING in os.environ:
        return None
    fault = private.missing_hook() or _fault_in_trial_run()
    return f"the device does not fit Brian2 {brian2.__version__} ({fault})" if fault else None


def _fault_in_trial_run() -> str:
    """Names may stay while their meaning moves. It is tried in a process that may crash."""
    if compiler.find() is None:
        return ""

    def trial() -> bytes:
        os.environ[_TRYING] = "1"
        return importlib.import_module("brian_timing.engine.brian.trial_run").fault().encode()

    key = repr((brian2.__version__, brian2.__file__, os.path.getmtime(__file__)))
    try:
        verdict = cache.entry("hooks", key, ".txt", lambda: process.in_child(trial, 0))
    except SimulationError as error:
        return f"a trial run failed: {error}"
    return verdict.read_text(encoding="utf-8")
