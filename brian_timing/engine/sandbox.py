"""Use Brian in the caller's process and leave no trace in their device, preferences or seed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from brian2 import all_devices, get_device, prefs, seed, set_device
from brian2.devices.device import reset_device

_lock = threading.RLock()


@contextmanager
def scratch_runtime() -> Iterator[None]:
    """The runtime device on the NumPy target, which compiles nothing."""
    with _lock:
        runtime, target = all_devices["runtime"], prefs.codegen.target
        random_state = runtime.get_random_state()
        switch = get_device() is not runtime
        if switch:
            set_device("runtime")
        prefs.codegen.target = "numpy"
        # Brian would otherwise return normally from Ctrl+C, with part of a run.
        stops, prefs.core.stop_on_keyboard_interrupt = prefs.core.stop_on_keyboard_interrupt, False
        try:
            seed(0)
            yield
        finally:
            prefs.codegen.target, prefs.core.stop_on_keyboard_interrupt = target, stops
            runtime.set_random_state(random_state)
            if switch:
                reset_device()
