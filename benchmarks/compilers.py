"""The kernels that ziglang builds, against GCC's. The two take turns."""

import os
import statistics
from unittest import mock

from .engine import NETWORKS
from .measure import fresh, peer, report
from .turns import ROOT, take_turns

COMPILERS = {"ziglang": "ziglang", "gcc": "g++"}
# About a second's work each.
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
    workers = [(ROOT, {"CXX": command}) for command in COMPILERS.values()]
    for model, ours, theirs, ratio in take_turns(workers, TRIALS, pairs=9):
        report(model, ziglang_s=ours, gcc_s=theirs, ratio=ratio)


def _network(command: str, **settings: object) -> float:
    with mock.patch.dict(os.environ, CXX=command):
        return peer("brian_networks.py", trials=1000, **settings)["run_s"]


def networks() -> None:
    for name, length in NETWORKS.items():
        for precision in ("double", "single"):
            settings = {"network": name, "length": length, "precision": precision}
            pairs = [[_network(each, **settings) for each in COMPILERS.values()] for _ in range(5)]
            ours, theirs = map(statistics.median, zip(*pairs, strict=True))
            ratio = statistics.median(a / b for a, b in pairs)
            report(f"{name}, {precision}", ziglang_s=ours, gcc_s=theirs, ratio=ratio)


def first_calls() -> None:
    """With an empty cache, so with the compiler's own set-up, and any calibration."""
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
