"""A fixed interval in plain Brian2, with the box and the animal's decisions in a NetworkOperation.

The drift-diffusion timer has the same groups and step as ours, and the box runs as often as ours.
"""

import json
import sys
import time

import numpy as np
from brian2 import Hz, Network, NetworkOperation, NeuronGroup, Synapses, linked_var, ms, second

settings = json.loads(sys.argv[1])
animals, interval, trials = settings["animals"], settings["interval"], settings["trials"]
z, dt, box_step, pause = 133, 1 * ms, 0.01, interval / 2

output = NeuronGroup(animals, "x : 1\nrate : Hz\nstarted : 1", dt=dt)
output.rate, output.started = 2 * z / interval * Hz, 1
objects = [output]
for share, sign in [(1, "+"), (0.5, "-")]:
    fires = f"rand() < {share}*rate*started*dt"
    train = NeuronGroup(
        animals, "rate : Hz (linked)\nstarted : 1 (linked)", threshold=fires, reset="", dt=dt
    )
    train.rate, train.started = linked_var(output, "rate"), linked_var(output, "started")
    synapses = Synapses(train, output, on_pre=f"x_post {sign}= 1", dt=dt)
    synapses.connect(j="i")
    objects += [train, synapses]
fires = "rand() < 40*Hz*clip(x/z, 0, 1)*dt"
cells = NeuronGroup(10 * animals, "x : 1 (linked)", threshold=fires, reset="", dt=dt)
cells.x = linked_var(output, "x", index=np.arange(10 * animals) // 10)

rng, log = np.random.default_rng(1), []
x, rate, started = (output.variables[name].get_value() for name in ("x", "rate", "started"))
began, trial, margin = np.zeros(animals), np.zeros(animals, int), rng.normal(0.3, 0.08, animals)


def box(t):
    now = float(t[:])
    starts = (started == 0) & (now >= began) & (trial < trials)
    if starts.any():
        started[starts], margin[starts] = 1, rng.normal(0.3, 0.08, starts.sum())
    press_rate = started * np.where(x / z > 1 - margin, 2, 0.05)
    for animal in np.flatnonzero(rng.random(animals) < press_rate * box_step):
        log.append((animal, trial[animal], now))
        if now - began[animal] >= interval:
            rate[animal] *= z / max(x[animal], 1)
            x[animal], started[animal], began[animal] = 0, 0, now + pause
            trial[animal] += 1
    if trial.min() == trials:
        network.stop()


network = Network(*objects, cells, NetworkOperation(box, dt=box_step * second))
network.run(0 * ms)  # This compiles.
start = time.perf_counter()
network.run(12 * interval * trials * second)
print(json.dumps({"run_s": time.perf_counter() - start, "presses": len(log)}))
