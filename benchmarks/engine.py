"""Time the engine on circuits and networks that have no shortcut."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from typing import Any
from unittest import mock

from brian2 import (
    Network,
    NeuronGroup,
    Quantity,
    SpikeMonitor,
    Synapses,
    ms,
    prefs,
    second,
    set_device,
)

import brian_timing as bt

from .measure import fresh, peer, plain_brian, report, seconds, warm

PEER_PYTHON = sys.executable
# Each network, and its length in seconds.
NETWORKS = {"trials": 1, "integrate-and-fire": 10, "hodgkin-huxley": 10, "stdp": 10}


def with_a_neuron(target: Quantity, *, trials: int = 1) -> bt.Circuit:
    watch = bt.stopwatch(target, trials=trials)
    equations, options = "dv/dt = -v/(10*ms) : 1", {"method": "exact", "clock": watch.clock}
    mine = NeuronGroup(trials, equations, threshold="v > 1", reset="v = 0", **options)
    wire = Synapses(watch.output, mine, on_pre="v += 2", clock=watch.clock)
    wire.connect(j="i")
    return bt.Circuit(mine, watch=watch, wire=wire)


def edited_stopwatches(trials: int = 1000) -> None:
    mu = bt.simulate(bt.stopwatch, 1 * second, trials=1).run["points"][0]["mu"]
    for label, builder, options in [
        ("with a neuron of the user's", with_a_neuron, {}),
        ("multiplicative=1.0", bt.stopwatch, {"multiplicative": 1.0}),
    ]:
        run = partial(bt.simulate, builder, 1 * second, seed=1, progress=False, **options)
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, BRIAN_TIMING_CACHE=empty),
        ):
            first = seconds(partial(run, trials=1))
        before = warm(partial(run, trials=trials))
        script = {"unit": "saddle-node", "with_a_neuron": builder is with_a_neuron}
        plain = plain_brian("brian_stopwatch.py", trials=trials, mu=mu, **script)
        ours = (before + warm(partial(run, trials=trials))) / 2  # This evens out drift.
        report(label, run_s=ours, first_call_s=first)
        report("plain Brian2 standalone", **plain, ratio=plain["run_s"] / ours)


def _ours(repeats: int = 3, **settings: Any) -> list[dict[str, float]]:
    return [peer("brian_networks.py", **settings) for _ in range(repeats)]


def _median(runs: list[dict[str, float]]) -> dict[str, float]:
    return {name: statistics.median(run[name] for run in runs) for name in runs[0]}


def networks() -> None:
    for name, length in NETWORKS.items():
        settings = {"network": name, "length": length, "trials": 1000}
        runs = {
            precision: _ours(precision=precision, **settings) for precision in ("double", "single")
        }
        plain = plain_brian("brian_networks.py", **settings)
        report(f"{name}: plain Brian2 standalone", **plain)
        for precision, before in runs.items():
            ours = _median(before + _ours(2, precision=precision, **settings))
            with (
                tempfile.TemporaryDirectory() as empty,
                mock.patch.dict(os.environ, BRIAN_TIMING_CACHE=empty),
            ):
                ours["compile_s"] = _ours(1, precision=precision, share=0.01, **settings)[0][
                    "compile_s"
                ]
            report(f"bt.device, {precision}", **ours, ratio=plain["run_s"] / ours["run_s"])


def other_simulators() -> None:
    for name in ("trials", "integrate-and-fire"):
        settings = {"network": name, "length": NETWORKS[name], "trials": 1000}
        ours = _median(_ours(precision="double", **settings))
        report(f"{name}: bt.device, double", run_s=ours["run_s"], rate_hz=ours["rate_hz"])
        for label, module in [("BrainPy", "brainpy"), ("NEST", "nest")]:
            if subprocess.run(
                [PEER_PYTHON, "-c", f"import {module}"], capture_output=True
            ).returncode:
                print(f"  {label} is not installed")
                continue
            found = peer(f"{module}_networks.py", PEER_PYTHON, **settings)
            report(label, **found, ratio=found["run_s"] / ours["run_s"])


def _restore_and_run() -> float:
    equations = "dv/dt = (1.1 - v)/(10*ms) + 0.1*xi/sqrt(ms) : 1"
    cells = NeuronGroup(100, equations, threshold="v > 1", reset="v = 0", method="euler")
    synapses = Synapses(cells, cells, "w : 1", on_pre="v += w", delay=1 * ms)
    synapses.connect(p=0.2)
    network = Network(cells, synapses, SpikeMonitor(cells))
    network.store()

    def once() -> None:
        network.restore()
        network.run(0.1 * ms, namespace={})

    return warm(once, 21)


def set_up() -> None:
    """Time a run of one step, in a loop over restore() and run()."""
    prefs.codegen.target = "cython"
    cython = _restore_and_run()
    prefs.codegen.target = "auto"
    set_device(bt.device)
    ours = _restore_and_run()
    set_device("runtime")
    report("a run's set-up", ours_s=ours, cython_s=cython, ratio=ours / cython)


def scaling() -> None:
    setup = "from brian2 import second; from benchmarks.engine import with_a_neuron"
    call = "bt.simulate(with_a_neuron, 1*second, trials={}, seed=1, progress=False)"
    for trials in (2000, 20_000):
        report(
            f"simulate, {trials} trials", **fresh(call.format(trials), f"{setup}; {call.format(1)}")
        )
    for trials in (1000, 10_000):
        ours = _ours(1, network="trials", length=1, trials=trials, precision="double")[0]
        report(f"run(), {trials} trials", run_s=ours["run_s"], peak_mb=ours["peak_mb"])
