"""Find out whether the device still works under a Brian that is newer than any we have tested."""

import functools
import os
from typing import Any

import brian2
from packaging.version import Version

from ...errors import SimulationError, notify
from ...version import NEWEST_TESTED_BRIAN
from ..toolchain import cache, compiler
from . import private, process, trial_run

_IN_TRIAL_RUN = "BRIAN_TIMING_IN_TRIAL_RUN"


def is_untested() -> bool:
    return Version(brian2.__version__) > Version(NEWEST_TESTED_BRIAN)


def give_notice() -> None:
    if is_untested():
        notify(
            f"Brian2 {brian2.__version__} is newer than any that brian_timing was tested with. If "
            f"something fails, pip install 'brian2<={NEWEST_TESTED_BRIAN}'."
        )


@functools.cache
def obstacle(device_class: type[Any]) -> str | None:
    """Return the reason why this Brian cannot use the device, or None if it can."""
    if not is_untested() or _IN_TRIAL_RUN in os.environ:
        return None
    fault = private.missing_hook() or _fault_in_trial_run(device_class)
    return f"the device does not fit Brian2 {brian2.__version__} ({fault})" if fault else None


def _fault_in_trial_run(device_class: type[Any]) -> str:
    """Look for interfaces whose meaning has changed, in a child process in case that crashes."""
    if compiler.find() is None:
        return ""

    def trial() -> bytes:
        os.environ[_IN_TRIAL_RUN] = "1"
        brian2.prefs.codegen.target = "numpy"
        return trial_run.fault(device_class()).encode()

    key = repr((brian2.__version__, brian2.__file__, os.path.getmtime(__file__)))
    try:
        verdict = cache.entry("hooks", key, ".txt", lambda: process.in_child(trial, 0))
    except SimulationError as error:
        return f"a trial run failed: {error}"
    return verdict.read_text(encoding="utf-8")
