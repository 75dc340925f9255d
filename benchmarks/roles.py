"""Take each of the four spiking cells through the three roles, and time it from an empty cache."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial

from brian2 import pA, second

import brian_timing as bt

from .measure import report

# Each cell's noise, and a threshold at which its bank does not answer early
CELLS = {
    bt.LeakyIntegrateAndFire: (40 * pA, 0.75),
    bt.AdaptiveExponential: (30 * pA, 0.85),
    bt.Izhikevich: (0.5, 0.85),
    bt.WangBuzsaki: (0.03, 0.85),
}


def _measure(name: str, simulate: Callable[..., bt.Result], *columns: str) -> None:
    start = time.perf_counter()
    row = simulate(seed=1, progress=False).summary().iloc[0]
    report(name, run_s=time.perf_counter() - start, **{column: row[column] for column in columns})


def run() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["BRIAN_TIMING_CACHE"] = cache
        for kind, (sigma, threshold) in CELLS.items():
            name, noisy, responses = kind.__name__, kind(sigma=sigma), ("mean_s", "cv", "n_missed")
            watch = {"unit": noisy, "trials": 400, "calibration_error": 0.01}
            bank = {"oscillator": kind(), "spike_threshold": threshold, "trials": 50}
            timer = {"cell": noisy, "n_pacemakers": 3000, "trials": 40}
            _measure(
                f"{name}, unit", partial(bt.simulate, bt.stopwatch, second, **watch), *responses
            )
            _measure(
                f"{name}, oscillator",
                partial(bt.simulate, bt.beat_frequency, second, **bank),
                *responses,
            )
            learn = partial(bt.simulate, bt.pacemaker_timer, 0.5 * second, **timer)
            _measure(f"{name}, pacemaker", learn, "total_error_s", "fresh_error_s")
