"""Run any builder's Brian objects, in child processes."""

import shutil
from collections.abc import Callable
from functools import partial

from brian2 import Quantity, prefs

from ..engine import compiler, process, recording, seeds
from .circuit import Circuit
from .model import first_responses
from .outcome import Outcome

# Trials are built and seeded in blocks of a fixed size, so that the number of jobs changes nothing.
BLOCK = 1000
MAX_TIME_IN_TARGETS = 10


def standalone_obstacle() -> str | None:
    if compiler.find() is None:
        return compiler.NO_COMPILER
    if shutil.which(prefs.devices.cpp_standalone.make_cmd_unix) is None:
        return "make was not found"
    return None


def brian_engine() -> str:
    return "runtime" if standalone_obstacle() else "standalone"


def blocks(trials: range, size: int) -> list[range]:
    return [trials[first : first + size] for first in range(0, len(trials), size)]


def _run_here(
    build: Callable[[int], Circuit],
    target: Quantity,
    trials: int,
    engine: str,
    codegen: str,
    seed: int,
) -> Outcome:
    recording.choose_device(engine, codegen, seed)
    circuit = build(trials)
    if circuit.model is None:
        plan = first_responses(circuit, target, MAX_TIME_IN_TARGETS * target)
    else:
        plan = circuit.model.recording(circuit, trials)
    return recording.run(circuit.everything(), plan, engine)


def run_block(
    build: Callable[[int], Circuit], target: Quantity, trials: range, engine: str, seed: int
) -> Outcome:
    """One build. `build(n)` makes the circuit that gives n trials."""
    start = seeds.derive(seed, trials.start)
    call = partial(_run_here, build, target, len(trials), engine, prefs.codegen.target, start)
    return process.in_child(call, weight=len(trials))
