"""Find out whether the device still works under a Brian that is newer than any we have tested."""

import functools
import os
from typing import Any

import brian2
import numpy as np
from brian2 import ms
from brian2.devices.device import reset_device
from packaging.version import Version

from ...errors import SimulationError, notify, reason
from ...version import NEWEST_TESTED_BRIAN
from ..toolchain import cache, compiler
from . import private, process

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
        return difference(device_class()).encode()

    key = repr((brian2.__version__, brian2.__file__, os.path.getmtime(__file__)))
    try:
        verdict = cache.entry("hooks", key, ".txt", lambda: process.in_child(trial, 0))
    except SimulationError as error:
        return f"a trial run failed: {error}"
    return verdict.read_text(encoding="utf-8")


def sample_run() -> dict[str, np.ndarray]:
    """Run a small network with each kind of object on the present device, and return its data."""
    cells = brian2.NeuronGroup(
        9,
        "dv/dt = (drive(t) + i/7 + total - v)/(3*ms) : 1 (unless refractory)\ntotal : 1",
        threshold="v > 1",
        reset="v = 0",
        refractory=0.7 * ms,
        method="euler",
        namespace={"drive": brian2.TimedArray([1.2, 2.1, 1.6], dt=4 * ms)},
    )
    model = "w : 1\ntotal_post = w*v_pre : 1 (summed)"
    synapses = brian2.Synapses(cells, cells, model, on_pre="v += w", on_post="w += 0.001")
    synapses.connect("i != j")
    synapses.w, synapses.delay = 0.013, "(i % 4)*ms"
    cue = brian2.SpikeGeneratorGroup(1, [0, 0], [1, 7] * ms)
    kick = brian2.Synapses(cue, cells[2:5], on_pre="v += 0.31")
    kick.connect()
    spikes, rate = brian2.SpikeMonitor(cells), brian2.PopulationRateMonitor(cells)
    trace = brian2.StateMonitor(cells, "v", True, dt=0.3 * ms)
    network = brian2.Network(cells, synapses, cue, kick, spikes, rate, trace)
    network.run(5 * ms)  # This run ends with spikes in flight.
    network.store()
    network.run(2 * ms)
    network.restore()
    network.run(6 * ms)
    found = {"spikes": spikes.t_, "rates": rate.rate_, "states": trace.v, "weights": synapses.w}
    return {name: np.array(values) for name, values in found.items()}


def difference(device: Any) -> str:
    """Describe how `device` differs from the present device, or return "" if they agree."""
    try:
        with private.fresh_names():
            expected = sample_run()
        brian2.set_device(device, strict=True)
        try:
            with private.fresh_names():
                found = sample_run()
        finally:
            reset_device()
        device.source()  # This raises an error if Brian never passed a run to the device.
    except Exception as error:
        return f"a trial run ended in {reason(error).splitlines()[0]}"
    for name, values in expected.items():
        if found[name].shape != values.shape or not np.allclose(found[name], values, 1e-9, 1e-12):
            return f"a trial run gave other {name} than Brian's own"
    return ""
