"""Shared by the peers: their settings come as JSON, and so does their answer."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

settings = json.loads(sys.argv[1])


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def start_standalone() -> None:
    from brian2 import prefs, set_device

    set_device("cpp_standalone", build_on_run=False)
    prefs.devices.cpp_standalone.openmp_threads = settings["threads"]


def build_and_run() -> dict[str, float]:
    from brian2 import device

    compile_s = seconds(lambda: device.build(directory="build", run=False))
    return {"run_s": seconds(lambda: device.run(with_output=False)), "compile_s": compile_s}


def mean_response(passages: Any) -> float:
    """From each unit's passage time, which is infinite if it had none."""
    responses = np.sort(np.reshape(passages, (-1, 50)))[:, 39]
    return float(np.mean(responses[np.isfinite(responses)])) if np.isfinite(responses).any() else 0


def answer(**values: float) -> None:
    print(json.dumps(values))
