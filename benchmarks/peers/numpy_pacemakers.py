"""The pacemakers in NumPy, which advances all cells by one spike at a time."""

import numpy as np
from scipy.stats import truncnorm
from timed import answer, seconds

rng, size, target = np.random.default_rng(1), 50_000, 2000
first, interval, weights = (
    rng.normal(48.6, 11.9, size),
    np.maximum(rng.normal(76.7, 19, size), 8),
    rng.random(size),
)
cv = truncnorm(-1.6, 9, 0.08, 0.05).rvs(size, random_state=rng)
inputs = np.zeros((100, 221))


def learn() -> None:
    for binned in inputs:
        time = np.maximum(first * (1 + 0.245 * rng.standard_normal(size)), 1)
        before, after, cells = np.full(size, -np.inf), np.full(size, np.inf), np.arange(size)
        while cells.size:
            binned += np.bincount(np.minimum(time * 0.1, 220).astype(int), weights[cells], 221)
            if time.max() > target - 150:
                before[cells] = np.where(time <= target, time, before[cells])
                after[cells] = np.minimum(np.where(time > target, time, np.inf), after[cells])
                cells, time = cells[time < 2200], time[time < 2200]
            time = time + interval[cells] * (1 + cv[cells] * rng.standard_normal(cells.size))
        change = 0.3 * (np.exp((before - target) / 20) - np.exp((target - after) / 20))
        weights[:] += change * np.where(change > 0, 1 - weights, weights)


answer(run_s=seconds(learn), weight_sd=float(weights.std()))
