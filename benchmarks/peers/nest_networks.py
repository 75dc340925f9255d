"""NEST: the integrate-and-fire networks of brian_networks.py, with its own neuron models."""

import os

import nest
import numpy as np
from timed import answer, seconds, settings

nest.verbosity = nest.VerbosityLevel.ERROR
nest.set(resolution=0.1, local_num_threads=len(os.sched_getaffinity(0)), rng_seed=1)

if settings["network"] == "trials":
    # v is in mV, and 1 pA holds it at 1 mV.
    size = 100 * settings["trials"]
    parameters = dict(C_m=20.0, tau_m=20.0, E_L=0.0, V_reset=0.0, V_th=1.0, t_ref=2.0, I_e=1.03)
    cells = nest.Create("iaf_psc_exp", size, dict(parameters, tau_syn_ex=5.0, tau_syn_in=5.0))
    cells.V_m = nest.random.uniform(0.0, 1.0)
    noise = nest.Create("noise_generator", params={"std": 0.2 * np.sqrt(20 / 0.1), "dt": 0.1})
    nest.Connect(noise, cells)
    sources, offsets = np.nonzero(np.random.default_rng(1).random((size, 100)) < 0.2)
    synapse = {"weight": 0.03 - 0.15 * (sources % 100 >= 80), "delay": np.full(sources.size, 0.1)}
    nest.Connect(sources + 1, sources - sources % 100 + offsets + 1, "one_to_one", synapse)
else:
    parameters = dict(C_m=200.0, g_L=10.0, E_L=-60.0, V_reset=-60.0, V_th=-50.0, t_ref=5.0)
    parameters |= dict(E_ex=0.0, E_in=-80.0, tau_syn_ex=5.0, tau_syn_in=10.0, I_e=200.0)
    cells = nest.Create("iaf_cond_exp", 4000, parameters)
    cells.V_m = nest.random.uniform(-60.0, -50.0)
    for sources, weight in [(cells[:3200], 4.0), (cells[3200:], -51.0)]:
        rule = {"rule": "pairwise_bernoulli", "p": 0.02}
        nest.Connect(sources, cells, rule, {"weight": weight, "delay": 0.8})

spikes = nest.Create("spike_recorder")
nest.Connect(cells, spikes)
nest.Prepare()
run_s = seconds(lambda: nest.Run(1000.0 * settings["length"]))
answer(run_s=run_s, rate_hz=spikes.n_events / len(cells) / settings["length"])
