"""All three circuits and your own neurons, as one C++ program. Add a number for OpenMP threads."""

import sys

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
    set_device,
)

import brian_timing as bt

set_device("cpp_standalone", directory="output")
prefs.devices.cpp_standalone.openmp_threads = int(sys.argv[1]) if sys.argv[1:] else 0
seed(1)

cue = SpikeGeneratorGroup(1, [0, 0], [0, 2] * second)
watch = bt.stopwatch(1 * second, cue=cue)
beats = bt.beat_frequency(1 * second, cue=cue)
timer = bt.pacemaker_timer(1 * second, cue=cue, n_pacemakers=2000)

# Your own neuron fires once all three have responded.
judge = NeuronGroup(1, "votes : 1", threshold="votes >= 3", reset="votes = 0", dt=1 * ms)
from_watch = Synapses(watch.output, judge, on_pre="votes_post += 1")
from_beats = Synapses(beats.output, judge, on_pre="votes_post += 1")
from_timer = Synapses(timer.output, judge, on_pre="votes_post += 1")
for synapses in (from_watch, from_beats, from_timer):
    synapses.connect()

verdicts = SpikeMonitor(judge)
run(4 * second)
print("All three had responded by", verdicts.t[:])
