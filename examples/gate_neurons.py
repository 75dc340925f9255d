"""A stop-watch gates your own neurons.

Each cue closes the gate of ten motor neurons and starts the stop-watch. Its response, about half a
second later, opens the gate again.
"""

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

prefs.codegen.target = "numpy"  # this network is too small to be worth compiling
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

figure, (ax,) = bt.plots.panels(1)
ax.plot(spikes.t / second, spikes.i, "|", color="black")
ax.vlines(cue.spike_time[:] / second, -1, 10, color=bt.plots.COLOURS[0], label="cue")
ax.vlines(responses.t / second, -1, 10, color=bt.plots.COLOURS[1], label="response")
bt.plots.finish(ax, "Time (s)", "Motor neuron")
figure.savefig("gate_neurons.png")
