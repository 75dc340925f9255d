"""Use Brian in the caller's process and leave no trace in their device, preferences or seed."""

from collections.abc import Iterator
from contextlib import contextmanager

from brian2 import all_devices, defaultclock, prefs, set_device
from brian2.devices.device import reset_device

from . import private, seeds
from .capturing import lock
from .device import Device
from .run_spec import PREFERENCES, Settings


def adopt(settings: Settings) -> None:
    """Give a worker the default step and the preferences of the user's script."""
    with lock:
        Settings(settings.dt, {name: settings.preferences[name] for name in PREFERENCES}).apply()


@contextmanager
def scratch_device(seed: int = 0, *, compiled: bool = True) -> Iterator[Device]:
    """Switch to a temporary device, with its own default clock and its own automatic names.

    It has the caller's step and preferences. Unless `compiled`, it runs on Brian's NumPy target.
    """
    with lock, private.fresh_names(), private.analysing_only_used_names(), seeds.counting_anew():
        runtime, preferences, dt = all_devices["runtime"], dict(prefs), defaultclock.dt
        random_state, device = runtime.get_random_state(), Device()
        device.compiles = compiled
        device.defaultclock = None  # The device then makes a clock of its own.
        set_device(device)
        try:
            prefs.codegen.target = "numpy"
            # Brian would otherwise return normally from Ctrl+C, with part of a run.
            prefs.core.stop_on_keyboard_interrupt = False
            device.seed(seed % 2**32)
            yield device
        finally:
            private.mark_as_used(private.living_objects())
            for name, value in preferences.items():
                if prefs[name] is not value:
                    prefs[name] = value
            runtime.set_random_state(random_state)
            device.defaultclock.dt = dt  # Brian carries the step over to the next device.
            reset_device()
