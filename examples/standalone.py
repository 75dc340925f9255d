"""Three timers in one C++ program.

A stop-watch, a beat frequency model and pacemakers all time one second from the same cue. They
are compiled together with a neuron of your own, into a project that needs no Python.
"""

from brian2 import (
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    ms,
    second,
    seed,
    set_device,
)

import brian_timing as bt

set_device(bt.standalone, directory="output")  # Brian's "cpp_standalone" works too
seed(1)

cue = SpikeGeneratorGroup(1, [0, 0], [0, 2] * second)
timers = {
    "stop-watch": bt.stopwatch(1 * second, cue=cue),
    "beat frequency": bt.beat_frequency(1 * second, cue=cue),
    "pacemakers": bt.pacemaker_timer(1 * second, cue=cue, n_pacemakers=2000),
}

# Your own neuron fires as soon as all three timers have responded.
judge = NeuronGroup(1, "votes : 1", threshold="votes >= 3", reset="votes = 0", dt=1 * ms)
monitors = {"your neuron": SpikeMonitor(judge)}
network = Network(cue, judge)
for label, timer in timers.items():
    vote = Synapses(timer.output, judge, on_pre="votes_post += 1")
    vote.connect()
    monitors[label] = SpikeMonitor(timer.output)
    network.add(timer, vote)
network.add(*monitors.values())
network.run(4 * second)
print("All three had responded by", monitors["your neuron"].t[:])

figure, (ax,) = bt.plots.panels(1)
for label, monitor in monitors.items():
    ax.plot(monitor.t / second, [label] * monitor.num_spikes, "o")
ax.axvline(0, color="grey")
ax.axvline(2, color="grey")
bt.plots.finish(ax, "Time (s), with cues at 0 and 2 s", "")
figure.savefig("standalone.png")
