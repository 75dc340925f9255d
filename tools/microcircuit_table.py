"""Regenerate the micro-circuit's calibration table. About ten minutes on two cores.

python tools/microcircuit_table.py
"""

import json

import numpy as np
from brian2 import second

import brian_timing as bt
from brian_timing.neurons.microcircuit import CONTROL_RANGE, TABLE

HAZARDS = np.r_[0.01, 0.03, 0.06, 0.1, 0.15, np.arange(0.2, 1, 0.1), np.arange(1, 4.01, 0.25)]
INPUTS = np.linspace(*CONTROL_RANGE, 11).round(5)
TRIALS = [30, 60, 100, 160, 200, 300, 400, 400, 400, 400, 400]  # fewer where passages are long

times = []
for seed, (mu, trials) in enumerate(zip(INPUTS, TRIALS, strict=True)):
    result = bt.simulate(
        "stopwatch-microcircuit",
        1000 * second,
        trials=trials,
        seed=seed,
        mu=float(mu),
        record_activations=True,
    )
    passages = result.arrays()["activation_s"]
    times.append(np.quantile(passages, -np.expm1(-HAZARDS)).round(5).tolist())
    print(f"mu = {mu}: mean passage time {passages.mean():.3f} s", flush=True)

table = {
    "about": "Passage times at each mu (rows) and cumulative hazard (columns), simulated.",
    "mu": INPUTS.tolist(),
    "units": [50 * trials for trials in TRIALS],
    "hazards": HAZARDS.round(3).tolist(),
    "times_s": times,
}
TABLE.write_text(json.dumps(table) + "\n", encoding="utf-8")
