"""Timing, memory and reporting."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from brian_timing.engine.toolchain.machine import describe
from brian_timing.running.result import versions
from brian_timing.work import available_cores

PEERS = Path(__file__).with_name("peers")
CORES = available_cores()


def machine() -> str:
    return f"{', '.join(map(str, describe().values()))}, {CORES} cores; {versions()}"


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def warm(call: Callable[[], Any], repeats: int = 7) -> float:
    """Return the median time, after one call that compiles and calibrates."""
    call()
    return statistics.median(seconds(call) for _ in range(repeats))


def peer(script: str, python: str = sys.executable, **settings: Any) -> dict[str, float]:
    """Run a script in a scratch folder. Its last line is JSON, with at least run_s."""
    search = f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [python, str(PEERS / script), json.dumps(settings)],
            cwd=folder,
            capture_output=True,
            text=True,
            env={**os.environ, "PATH": search, "VIRTUAL_ENV": str(Path(python).parents[1])},
        )
    if done.returncode:
        raise RuntimeError(f"{script} failed: {done.stderr[-1500:]}")
    return json.loads(done.stdout.splitlines()[-1])


def plain_brian(script: str, **settings: Any) -> dict[str, float]:
    """Run a Brian peer with the number of threads that is faster in a pilot of 5% of the run."""
    pilots = {n: peer(script, threads=n, share=0.05, **settings)["run_s"] for n in {0, CORES}}
    threads = min(pilots, key=lambda n: pilots[n])
    return peer(script, threads=threads, share=1, **settings) | {"threads": max(threads, 1)}


def fresh(
    code: str, setup: str = "", cold: bool = False, with_children: bool = False, **environment: str
) -> dict[str, float]:
    """Time `code` in a new process, and take its peak memory. A cold one has an empty cache."""
    program = f"""
import json, re, resource, time
import brian_timing as bt
{setup}
start = time.perf_counter()
{code}
elapsed = time.perf_counter() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
peak = int(peak) + {with_children} * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps({{"run_s": elapsed, "peak_mb": peak / 1e3}}))
"""
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, **environment, **({"BRIAN_TIMING_CACHE": folder} if cold else {})}
        output = subprocess.check_output([sys.executable, "-c", program], text=True, env=env)
    return json.loads(output.splitlines()[-1])


def report(label: str, **values: float) -> None:
    print(f"  {label:44}", "  ".join(f"{k}={v:.4g}" for k, v in values.items()), flush=True)
