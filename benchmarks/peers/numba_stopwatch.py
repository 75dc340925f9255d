"""A parallel Numba loop, true Heun, that stops each unit when it activates."""

import numba
import numpy as np
from timed import answer, mean_response, seconds, settings


@numba.njit(parallel=True, fastmath=True)
def integrate(passages: np.ndarray, mu: float) -> None:
    dt, beta, kick = 0.02, 0.1901, 0.06044 * np.sqrt(0.02)
    for unit in numba.prange(passages.size):
        x = -np.sqrt(-mu / beta)
        for step in range(90_000):
            noise, slope = kick * np.random.standard_normal(), mu + beta * x * x  # noqa: NPY002
            guess = x + dt * slope + noise
            x += dt / 2 * (slope + mu + beta * guess * guess) + noise
            if x > 2:
                passages[unit] = (step + 1) * dt / 1000
                break


compile_s = seconds(lambda: integrate(np.zeros(2), settings["mu"]))
found = np.full(50 * settings["trials"], np.inf)
run_s = seconds(lambda: integrate(found, settings["mu"]))
answer(run_s=run_s, compile_s=compile_s, mean_s=mean_response(found))
