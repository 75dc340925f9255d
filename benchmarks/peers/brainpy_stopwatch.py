"""BrainPy: a stochastic Euler integrator inside a compiled loop."""

import brainpy as bp
import brainpy.math as bm
import numpy as np
from timed import answer, mean_response, seconds, settings

bm.set_dt(0.02)
mu, size = settings["mu"], 50 * settings["trials"]
rest = -np.sqrt(-mu / 0.1901)
x, passages = bm.Variable(bm.full(size, rest)), bm.Variable(bm.full(size, np.inf))
integral = bp.sdeint(f=lambda x, t: mu + 0.1901 * x**2, g=lambda x, t: 0.06044, method="euler")


def step(number: int) -> None:
    moved = integral(x.value, number * 0.02, dt=0.02)
    passages.value = bm.where(moved > 2, bm.minimum(passages.value, number * 2e-5), passages.value)
    x.value = bm.where(moved > 2, rest, moved)


def run(steps: int) -> None:
    bm.for_loop(step, bm.arange(steps))
    passages.value.block_until_ready()


compile_s = seconds(lambda: run(2))
run_s = seconds(lambda: run(90_000)) - seconds(lambda: run(3))  # each length compiles anew
answer(run_s=run_s, compile_s=compile_s, mean_s=mean_response(np.asarray(passages.value)))
