"""Seeded noise and trials of every model: `python -m tools.machines.sample FILE.npz`.

Any machine can run this. `agreement.py` compares the files from two machines.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import brian2
import numpy as np
from brian2 import ms, second

import brian_timing as bt
from brian_timing.engine.backends.cpu.native import load
from brian_timing.engine.brian import compatibility
from brian_timing.engine.brian.sandbox import scratch_device
from brian_timing.engine.toolchain import machine
from brian_timing.engine.toolchain.compiler import call

STREAMS = """
#include "streams.h"
extern "C" void draw(float* out, int64_t rows) {
    for (int64_t first = 0; first < rows; first += LANES) {
        bt::Streams streams;
        for (int lane = 0; lane < LANES; lane++) streams.start(lane, 1, 0, first + lane);
        vfloat z[BURST];
        streams.normals(z);
        for (int lane = 0; lane < LANES; lane++)
            for (int k = 0; k < 8; k++) out[(first + lane) * 8 + k] = z[k][lane];
    }
}
"""
# Giving `mu` skips the calibration, which is slow under emulation.
STOPWATCHES = {
    "stopwatch-abstract": {},
    "stopwatch-saddle-node": {"mu": -0.005},
    "stopwatch-morris-lecar": {"mu": 4.52},
    "stopwatch-microcircuit": {},
}
OTHERS = {
    "sbf-cosine": {"n_oscillators": 100, "n_criteria": 20, "retrieval": "per_trial"},
    "sbf-morris-lecar": {"n_oscillators": 40, "n_criteria": 20, "retrieval": "per_trial"},
    "sbf-spiking": {"trials": 8},
    "pacemaker-stdp": {"n_pacemakers": 5000, "interval_cv": 0.04},
    "drift-diffusion": {},
    "pacemaker-accumulator": {},
    "time-cells": {},
    "recurrent-reward": {"trials": 8},
}


def noise() -> Iterator[tuple[str, np.ndarray]]:
    normals = np.empty((1 << 16, 8), np.float32)
    call(load(STREAMS), "draw", normals, len(normals))
    yield "noise: the shortcuts' normal", normals
    with scratch_device(seed=1):
        group = brian2.NeuronGroup(1 << 18, "normal : 1\nuniform : 1")
        group.run_regularly("normal = randn()\nuniform = rand()")
        brian2.Network(group).run(0.2 * ms)
        yield "noise: the device's normal", np.array(group.normal[:])
        yield "noise: the device's uniform", np.array(group.uniform[:])


def network() -> Iterator[tuple[str, np.ndarray]]:
    with scratch_device() as device:
        device.strict = True
        for name, array in compatibility.sample_run().items():
            yield f"network: {name}", array


def responses(model: str, **options: Any) -> np.ndarray:
    options = {"trials": 40, "seed": 1, "engine": "fast", "progress": False} | options
    return bt.simulate(model, 0.5 * second, **options).trials["response_s"].to_numpy()


def trials() -> Iterator[tuple[str, np.ndarray]]:
    for model, options in STOPWATCHES.items():
        yield f"trials: {model}", responses(model, n_units=10, **options)
        # Extra equations rule the shortcut out.
        on_device = responses(model, n_units=10, equations="spare : 1", **options)
        yield f"trials: {model}, on the device", on_device
    for model, options in OTHERS.items():
        yield f"trials: {model}", responses(model, **options)


def take() -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* had no response")
        return dict([*noise(), *network(), *trials()]) | {"by": json.dumps(machine.describe())}


if __name__ == "__main__":
    np.savez(sys.argv[1], **take())
