"""ANNarchy: Euler, on all cores."""

import os

import ANNarchy as ann
import numpy as np
from timed import answer, mean_response, seconds, settings

mu, size = settings["mu"], 50 * settings["trials"]
neuron = ann.Neuron(
    equations=[f"dx/dt = {mu} + 0.1901*x*x + Normal(0.0, {0.06044 / 0.02**0.5})"],
    spike="x > 2.0",
    reset="x = -0.25",
)
network = ann.Network(dt=0.02)
network.config(num_threads=os.cpu_count())
cells = network.create(size, neuron)
cells.x = -np.sqrt(-mu / 0.1901)
spikes = network.monitor(cells, "spike")
compile_s = seconds(lambda: network.compile(silent=True))
run_s = seconds(lambda: network.simulate(1800.0))
steps = spikes.get("spike")
passages = [steps[cell][0] * 2e-5 if len(steps[cell]) else np.inf for cell in range(size)]
answer(run_s=run_s, compile_s=compile_s, mean_s=mean_response(passages))
