"""Time the kernels that ziglang builds and those that GCC builds, in alternating runs."""

import json

from .engine import NETWORKS
from .measure import fresh, report
from .turns import ROOT, take_turns

COMPILERS = {"ziglang": "ziglang", "gcc": "g++"}
WORKERS = [(ROOT, {"CXX": command}) for command in COMPILERS.values()]
# Each model needs about a second for this many trials.
TRIALS = {
    "stopwatch-abstract": 30_000,
    "stopwatch-saddle-node": 1500,
    "stopwatch-morris-lecar": 300,
    "stopwatch-microcircuit": 30,
    "sbf-morris-lecar": 1000,
    "sbf-spiking": 40,
    "pacemaker-stdp": 400,
    "drift-diffusion": 20_000,
    "pacemaker-accumulator": 20_000,
    "time-cells": 3000,
    "recurrent-reward": 3000,
}


def models() -> None:
    for model, ours, theirs, ratio in take_turns(WORKERS, TRIALS, pairs=9):
        report(model, ziglang_s=ours, gcc_s=theirs, ratio=ratio)


def networks() -> None:
    """Alternate many short runs, since a machine's speed can drift by a fifth within a long one."""
    for name, length in NETWORKS.items():
        for precision in ("double", "single"):
            settings = {"network": name, "precision": precision, "trials": 1000, "in_turns": True}
            script = [str(ROOT / "benchmarks/peers/brian_networks.py"), json.dumps(settings)]
            job = {f"{name}, {precision}": min(length, 2.5)}
            for label, ours, theirs, ratio in take_turns(WORKERS, job, pairs=21, script=script):
                report(label, ziglang_s=ours, gcc_s=theirs, ratio=ratio)


def first_calls() -> None:
    """Time calls with an empty cache, which include the compiler's set-up and any calibration."""
    for model in TRIALS:
        call = f"bt.simulate({model!r}, 1*second, trials=1, seed=1, progress=False)"
        times = {
            f"{name}_s": fresh(call, "from brian2 import second", cold=True, CXX=command)["run_s"]
            for name, command in COMPILERS.items()
        }
        report(f"{model}, first call", **times)


def run() -> None:
    models()
    networks()
    first_calls()
