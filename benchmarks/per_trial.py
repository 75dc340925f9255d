"""Time trials that each have values of their own, and a sweep of many small points."""

from functools import partial

import numpy as np
from brian2 import second

import brian_timing as bt

from .measure import Measures, alternate, report, seconds

TRIALS = 100_000


def _timed(model: str, target: float, **options: object) -> Measures:
    how = {"trials": TRIALS, "seed": 1, "progress": False}
    return {"run_s": seconds(partial(bt.simulate, model, target * second, **how, **options))}


def run() -> None:
    uniform = partial(np.random.default_rng(1).uniform, size=TRIALS)
    thresholds = uniform(120, 146).round().astype(int)
    cases = [
        ("drift-diffusion", 1, {"output.z": thresholds}),
        ("drift-diffusion", 1, {"threshold": thresholds, "inhibition": uniform(0.45, 0.55)}),
        ("pacemaker-accumulator", 10, {"latency": uniform(0.1, 0.3) * second}),
    ]
    for model, target, values in cases:
        own = {f"{model}: {', '.join(values)}": partial(_timed, model, target, per_trial=values)}
        alternate(
            own, {"one value; the ratio is the cost": partial(_timed, model, target)}, turns=3
        )
    vary = {"threshold": list(range(100, 200))}
    sweep = partial(bt.sweep, "drift-diffusion", 1 * second, vary, trials=20, progress=False)
    report("A point of 20 trials in a sweep", run_s=seconds(sweep) / 100)
