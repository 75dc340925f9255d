"""Measure how the step size and single precision change the mean time to activation."""

import numpy as np
from brian2 import ms, second

import brian_timing as bt

from .measure import report

# Each entry has a unit, an input for about 1 s, and the trials (of 50 units) for the two studies.
CASES = [
    (bt.SaddleNode, -0.0118, 400, 1000),
    (bt.MorrisLecar, 4.5012, 200, 300),
    (bt.Microcircuit, 4.353, 20, 100),
]


def _passages(unit: bt.Unit, mu: float, trials: int) -> np.ndarray:
    settings = {"unit": unit, "mu": mu, "record_activations": True, "max_time": 60 * second}
    result = bt.simulate(
        bt.stopwatch, 1 * second, trials=trials, seed=1, progress=False, **settings
    )
    return result.arrays()["activation_s"].ravel()


def run() -> None:
    for unit, mu, paired_trials, trials in CASES:
        single, double = (
            _passages(unit(precision=p), mu, paired_trials) for p in ("single", "double")
        )
        gaps = 100 * (single - double) / double.mean()
        report(
            f"{unit.__name__}: single less double, %",
            bias=gaps.mean(),
            error=gaps.std() / gaps.size**0.5,
        )
        for step in (0.02, 0.01, 0.002):
            times = _passages(unit(dt=step * ms), mu, trials)
            report(
                f"{unit.__name__}: dt = {step} ms",
                mean_s=times.mean(),
                error=times.std() / times.size**0.5,
            )
