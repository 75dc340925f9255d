"""Compare the device with Brian's runtime on a small network that has each kind of object."""

from typing import Any

import brian2 as b2
import numpy as np
from brian2 import ms
from brian2.devices.device import reset_device

from ...errors import reason
from . import private


def outcome() -> dict[str, np.ndarray]:
    """Run the network on the present device, and return what it recorded."""
    cells = b2.NeuronGroup(
        9,
        "dv/dt = (drive(t) + i/7 + total - v)/(3*ms) : 1 (unless refractory)\ntotal : 1",
        threshold="v > 1",
        reset="v = 0",
        refractory=0.7 * ms,
        method="euler",
        namespace={"drive": b2.TimedArray([1.2, 2.1, 1.6], dt=4 * ms)},
    )
    model = "w : 1\ntotal_post = w*v_pre : 1 (summed)"
    synapses = b2.Synapses(cells, cells, model, on_pre="v += w", on_post="w += 0.001")
    synapses.connect("i != j")
    synapses.w, synapses.delay = 0.013, "(i % 4)*ms"
    cue = b2.SpikeGeneratorGroup(1, [0, 0], [1, 7] * ms)
    kick = b2.Synapses(cue, cells[2:5], on_pre="v += 0.31")
    kick.connect()
    spikes, rate = b2.SpikeMonitor(cells), b2.PopulationRateMonitor(cells)
    trace = b2.StateMonitor(cells, "v", True, dt=0.3 * ms)
    network = b2.Network(cells, synapses, cue, kick, spikes, rate, trace)
    network.run(5 * ms)  # This run ends with spikes in flight.
    network.store()
    network.run(2 * ms)
    network.restore()
    network.run(6 * ms)
    found = {"spikes": spikes.t_, "rates": rate.rate_, "states": trace.v, "weights": synapses.w}
    return {name: np.array(values) for name, values in found.items()}


def fault(device: Any) -> str:
    """Describe how `device` differs from the present device, or return "" if they agree."""
    try:
        with private.fresh_names():
            expected = outcome()
        b2.set_device(device, strict=True)
        try:
            with private.fresh_names():
                found = outcome()
        finally:
            reset_device()
        device.source()  # This raises an error if Brian never passed a run to the device.
    except Exception as error:
        return f"a trial run ended in {reason(error).splitlines()[0]}"
    for name, values in expected.items():
        if found[name].shape != values.shape or not np.allclose(found[name], values, 1e-9, 1e-12):
            return f"a trial run gave other {name} than Brian's own"
    return ""
