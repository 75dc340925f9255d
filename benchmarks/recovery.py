"""Measure how often the 95% intervals of a fit hold the true value, in simulated experiments."""

import numpy as np
import pandas as pd
from brian2 import Hz, ms, second

import brian_timing as bt

WATCH, TIMER = "stopwatch-abstract", {"n_units": 20, "clock_gain": 1.05, "seed": 1}
REPEATS = 200
LEAST, MOST = 0.90, 0.98


def _made_up() -> dict[str, pd.DataFrame]:
    """The data have 5% lapses, so that no true value lies on the limit of its range."""
    rng, motor = np.random.default_rng(1), {"motor_delay": 80 * ms, "motor_noise": 100 * ms}
    timed = bt.reproduction_task(WATCH, [0.5, 1, 3] * second, trials=150, **motor, **TIMER).trials
    strays = timed.sample(frac=0.05, random_state=1).index
    timed.loc[strays, "response_s"] *= rng.lognormal(0, 0.8, strays.size)
    judged = bt.bisection_task(WATCH, np.geomspace(1, 4, 9) * second, trials=100, **TIMER).trials
    strays = judged.sample(frac=0.05, random_state=1).index
    judged.loc[strays, "long"] = rng.integers(2, size=strays.size)
    rates = {"base_rate": 0.2 * Hz, "rate_cv": 0.3}
    pressed = bt.peak_task(WATCH, 10 * second, trials=80, **rates, **TIMER).trials
    in_a_lapse = (pressed["trial"] < 4) & (rng.random(len(pressed)) > 0.3)
    pressed = pressed[~in_a_lapse].copy()
    strays = pressed.index[pressed["trial"] < 4]
    pressed.loc[strays, "response_s"] = rng.uniform(0, 30, strays.size)
    return {"reproduction": timed, "bisection": judged, "peak": pressed}


def run() -> None:
    outside = []
    for task, trials in _made_up().items():
        result = bt.recover(task, trials, WATCH, repeats=REPEATS, seed=1)
        table = result.tables["parameters"]
        print(table[["model", "parameter", "true", "median", "coverage"]].to_string(index=False))
        print(result.tables["confusion"][["simulated", "fitted", "won", "ruled_out"]].to_string())
        for model, coverage in table.groupby("model")["coverage"].mean().items():
            print(f"  {task}, {model}: {coverage:.1%} of intervals cover", flush=True)
            outside += [f"{task}, {model}"] * (not LEAST <= coverage <= MOST)
    if outside:
        raise SystemExit(f"Coverage is outside {LEAST:.0%} to {MOST:.0%} for {'; '.join(outside)}.")
