"""BrainPy: the integrate-and-fire networks of brian_networks.py, with event-driven products.

It runs in its default single precision, and counts spikes without recording them.
"""

import brainpy as bp
import brainpy.math as bm
import numpy as np
from timed import answer, seconds, settings

DT, DELAY = 0.1, 8
bm.set_dt(DT)
generator = np.random.default_rng(1)
trials = settings["network"] == "trials"
size = 100 * settings["trials"] if trials else 4000


def projection(first: int, last: int, weight: float) -> bp.dnn.EventCSRLinear:
    """Connect the cells numbered `first` to `last` in each network to their targets."""
    width = 100 if trials else size
    sources, offsets = np.nonzero(generator.random((size, width)) < (0.2 if trials else 0.02))
    chosen = (sources % width >= first) & (sources % width < last)
    pairs = bp.conn.IJConn(i=sources[chosen], j=(sources - sources % width + offsets)[chosen])
    return bp.dnn.EventCSRLinear(pairs(size, size), weight)


v = bm.Variable(bm.asarray(generator.random(size) if trials else generator.uniform(-60, -50, size)))
ge, gi, count = (bm.Variable(bm.zeros(size)) for _ in range(3))
last = bm.Variable(bm.full(size, -1e4))
queue = bm.Variable(bm.zeros((DELAY, size), dtype=bool))
if trials:
    excite, inhibit = projection(0, 80, 0.03), projection(80, 100, -0.12)
else:
    excite, inhibit = projection(0, 3200, 0.4), projection(3200, 4000, 5.1)


def trials_step(number: int) -> None:
    noise = 0.2 * np.sqrt(DT / 20) * bm.random.randn(size)
    moved = bm.where(number - last >= 20, v + DT / 20 * (1.03 - v + ge) + noise, v)
    spiking = moved > 1
    ge.value = ge * (1 - DT / 5) + excite(spiking) + inhibit(spiking)
    v.value, last.value = bm.where(spiking, 0.0, moved), bm.where(spiking, number, last)
    count.value += spiking


def network_step(number: int) -> None:
    moved = bm.where(number - last >= 50, v + DT / 20 * (-40 - v - ge * v - gi * (v + 80)), v)
    spiking, arriving = moved > -50, queue[number % DELAY]
    ge.value = ge * (1 - DT / 5) + excite(arriving)
    gi.value = gi * (1 - DT / 10) + inhibit(arriving)
    queue[number % DELAY] = spiking
    v.value, last.value = bm.where(spiking, -60.0, moved), bm.where(spiking, number, last)
    count.value += spiking


def run(first: int, end: int) -> None:
    bm.for_loop(trials_step if trials else network_step, bm.arange(first, end))
    count.value.block_until_ready()


compile_s = seconds(lambda: run(0, 2))
overhead = seconds(lambda: run(2, 5))  # each length compiles anew
run_s = seconds(lambda: run(5, 5 + round(1000 * settings["length"] / DT))) - overhead
answer(run_s=run_s, compile_s=compile_s, rate_hz=float(count.sum()) / size / settings["length"])
