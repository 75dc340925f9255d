"""A stop-watch opens a gate on your own neurons, half a second after each cue."""

from brian2 import (
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    ms,
    prefs,
    run,
    second,
    seed,
)

import brian_timing as bt

prefs.codegen.target = "numpy"  # small enough not to need a compiler
seed(1)

cue = SpikeGeneratorGroup(1, [0, 0], [100, 1100] * ms, dt=1 * ms)
watch = bt.stopwatch(500 * ms, unit=bt.Markov(), cue=cue)

motor = NeuronGroup(
    10,
    "dv/dt = (2*gate - v)/(20*ms) : 1\ngate : 1",
    threshold="v > 1",
    reset="v = 0",
    method="exact",
    dt=1 * ms,
)
opener = Synapses(watch.output, motor, on_pre="gate_post = 1", dt=1 * ms)
closer = Synapses(cue, motor, on_pre="gate_post = 0; v_post = 0", dt=1 * ms)
opener.connect()
closer.connect()

responses, spikes = SpikeMonitor(watch.output), SpikeMonitor(motor)
run(2 * second)
print("The stop-watch responded at", responses.t[:])
print("The motor neurons first fired at", spikes.t[0])
