"""Run one script on bt.device and as a standalone project."""

from contextlib import contextmanager

from brian2 import defaultclock, set_device
from brian2.devices.device import reset_device
from on_device import assert_same, device, outcome

import brian_timing as bt


@contextmanager
def standalone(folder, **options):
    dt = defaultclock.dt
    bt.standalone.reinit()
    set_device(bt.standalone, **{"build_on_run": False, "directory": folder, **options})
    try:
        yield bt.standalone
    finally:
        defaultclock.dt = dt
        reset_device()


def built(script, folder):
    """Return a script that also builds and runs its project."""

    def with_build():
        objects = script()
        bt.standalone.build(folder)
        return objects

    return with_build


def agrees_with_the_device(script, folder, tolerance=0, **options):
    with device(**options):
        expected = outcome(script)
    with standalone(folder, **options):
        assert_same(outcome(built(script, folder)), expected, tolerance)
    return expected
