"""Share one cache with an emulated older processor, and use it on a disk that refuses locks."""

import json
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .common import anew, apt, attempt, expect, run

# Nehalem lacks AVX, so this machine's kernels crash on it. OpenBLAS must detect it afresh too.
OLDER = ["qemu-x86_64", "-cpu", "Nehalem", "-U", "OPENBLAS_CORETYPE"]
# This runs a stop-watch's kernel, and then a network that falls back to Brian's Cython target.
SCRIPT = """
import json, sys, warnings
from brian2 import *
import brian_timing as bt
from brian_timing.engine.toolchain import machine
warnings.simplefilter("ignore", bt.TimingWarning)
result = bt.sweep("stopwatch-abstract", [1, 2]*second, trials=20, seed=1, out=sys.argv[1])
class Own(NeuronGroup):
    def run(self):
        pass
set_device(bt.device)
cells = Own(100, "dv/dt = (1 - v)/ms : 1", method="euler")
Network(cells).run(1*ms)
target = type(cells.state_updater.codeobj).class_name
print(json.dumps([machine.describe()["instructions"], target, round(cells.v[-1], 9),
                  result.trials["response_s"].tolist()]))
"""


def outcome(*prefix: object, out: Path, **environment: object) -> list:
    done = attempt(*prefix, sys.executable, "-c", SCRIPT, out, **environment)
    if done.returncode:
        return [f"status {done.returncode}", done.stdout[-1500:]]
    return json.loads(done.stdout.splitlines()[-1])


def two_processors(folder: Path) -> list:
    # Both use the same compiler command, as on a cluster. GCC detects the processor that runs it.
    compiler, home = folder / "g++", anew(folder / "home")
    compiler.write_text(f'#!/bin/sh\nexec $EMULATOR {shlex.quote(shutil.which("g++"))} "$@"\n')
    compiler.chmod(0o755)
    shared = {"HOME": home, "BRIAN_TIMING_CACHE": home / "cache", "CXX": compiler, "CC": compiler}
    here = outcome(out=home / "here", **shared)
    expect(here[1] == "cython", f"this processor fills the cache: {here[:2]}")
    (kernel,) = (home / "cache").glob("kernel-*.so")
    older = outcome(*OLDER, out=home / "older", EMULATOR=" ".join(OLDER), **shared)
    expect(older[:2] == ["SSE4", "cython"], f"the older one runs too: {older[:2]}")
    expect(older[2:] == here[2:], "both get the same")
    counts = [len([*(home / "cache").glob(name)]) for name in ("kernel-*.so", "cython-*")]
    expect(counts == [2, 2], f"kernels and Cython folders: {counts}")
    # Here the compiler is not emulated, so the older processor is handed this one's kernel.
    control = outcome(*OLDER, out=home / "control", **shared)
    stopped = control[0] == "status -4" and older[0] == "SSE4"
    expect(stopped, f"it could not have run {kernel.name}: {control[0]}")
    return here


def without_locks(folder: Path, expected: list) -> None:
    """Run two sweeps at once, while strace makes every call of `flock` fail."""
    home = anew(folder / "lockless")

    def one(number: int, **environment: str) -> list:
        log = home / f"calls-{number}"
        tracer = ["strace", "-fqq", "--seccomp-bpf", "-o", log, "-e", "trace=flock"]
        tracer += ["-e", "inject=flock:error=ENOLCK"]
        shared = {"HOME": home, "BRIAN_TIMING_CACHE": home / "cache", **environment}
        return [*outcome("timeout", 600, *tracer, out=home / str(number), **shared), log]

    with ThreadPoolExecutor(2) as pool:
        for *found, log in pool.map(one, [1, 2]):
            refused = log.read_text().count("ENOLCK")
            expect(refused and found == expected, f"two at once, with {refused} locks refused")
    expect(len([*(home / "cache").glob("kernel-*.so")]) == 1, "they share one kernel")


def main(folder: Path) -> None:
    apt("qemu-user", "strace", "g++")
    run("g++", "--version")
    without_locks(folder, two_processors(folder))
