"""Choose how a circuit runs, and run it in batches.

A route is a family's shortcut, our engine on the CPU or a GPU, or one of Brian's own targets in a
child process.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from brian2 import NetworkOperation, NeuronGroup, Synapses, prefs

from .. import checks, work
from ..circuit.circuit import Circuit
from ..engine.backends.cuda import card
from ..engine.brian import brians_builds, in_process, process, run_spec
from ..engine.brian.device import Device
from ..engine.brian.run_spec import RunSpec
from ..engine.brian.sandbox import scratch_device
from ..errors import (
    CardIsFull,
    InputError,
    NoGpu,
    OnlyInPython,
    SimulationError,
    Unsupported,
    collecting_notices,
    notify,
)
from .outcome import Outcome, joined

ENGINES = ("auto", "fast", "gpu", "standalone", "runtime")
# Trials are built and seeded in blocks of a fixed size, so that the number of jobs changes nothing.
BLOCK = 1000
ROWS_BETWEEN_COLLECTIONS = 500_000
_rows_built = 0

# Makes a circuit, and says what to record from it.
Setup = Callable[[], tuple[Circuit, RunSpec[Outcome]]]


@dataclass(frozen=True)
class Route:
    engine: str
    reason: str | None = None  # why the fast engine cannot run the circuit
    codegen: str = "auto"  # the target on Brian's runtime
    shortcut: bool = False
    # The build on which the engine was tried, if it is to run as the first batch.
    tried: list[in_process.Prepared] = field(default_factory=list, compare=False, repr=False)


@dataclass(frozen=True)
class Batch:
    """Trials that are built and seeded together."""

    run: Callable[[], Outcome]
    uses_all_cores: bool


def run_batches(batches: Sequence[Batch]) -> Iterator[Outcome]:
    """The outcomes in order. Batches that would leave cores idle run side by side."""
    if len(batches) == 1 or all(batch.uses_all_cores for batch in batches):
        return (batch.run() for batch in batches)
    return iter(list(work.in_parallel(lambda batch: batch.run(), batches)))


def blocks(trials: range, size: int) -> list[range]:
    return [trials[first : first + size] for first in range(0, len(trials), size)]


def checked_engine(asked: str, *, runs_here: bool = True) -> str:
    """Refuse an unknown engine, and a GPU that this machine lacks if the run is to be here."""
    if checks.choice("engine", asked, ENGINES) == "gpu" and runs_here:
        try:
            card.find()
        except NoGpu as reason:
            raise InputError(f"The engine 'gpu' cannot run, because {reason}.") from None
    return asked


def choose_route(
    asked: str,
    setup: Setup,
    has_shortcut: Callable[[], bool] = lambda: False,
    built_on: tuple[Device, str] | None = None,
    keep: bool = False,
) -> Route:
    """The engine that was `asked` for or, for "auto", the fastest that computes the whole circuit.

    If `setup` returns a circuit that is built already, `built_on` is its scratch device and the
    user's code generation target. With `keep`, the route then holds that circuit for its first run.
    """
    if checked_engine(asked) in ("auto", "fast") and has_shortcut():
        return Route("fast", shortcut=True)
    if built_on:
        return _route_of(asked, setup, *built_on, keep)
    codegen = prefs.codegen.target
    with scratch_device() as device:
        return _route_of(asked, setup, device, codegen)


def cost_of_a_second(setup: Setup) -> float | None:
    """The engine's estimate of the time that one simulated second takes on one core."""
    with scratch_device() as device:
        try:
            return _prepare(device, *_quietly(setup), build=False).cost_of_a_second()
        except Unsupported:
            return None


def _quietly(setup: Setup) -> tuple[Circuit, RunSpec[Outcome]]:
    """Build without notices, since they were given when the run was planned."""
    with collecting_notices():
        return setup()


def _route_of(asked: str, setup: Setup, device: Device, codegen: str, keep: bool = False) -> Route:
    """Try the circuit on the engine, without running it."""
    circuit, spec = _quietly(setup)
    obstacle, reason = brians_builds.standalone_obstacle(), None
    for obj in circuit.everything():
        if isinstance(obj, NetworkOperation) and obj.active:
            obstacle = f"{obj.name} is a NetworkOperation"
    tried, device.gpu = [], asked == "gpu"
    if device.gpu:
        asked, keep = "auto", False  # This applies if the GPU cannot run the circuit.
    try:
        tried.append(_prepare(device, circuit, spec, build=asked in ("auto", "fast")))
        if tried[0].card():
            return Route("gpu", None, codegen)
    except OnlyInPython as refusal:
        reason, obstacle, codegen = str(refusal), str(refusal), "numpy"
    except Unsupported as refusal:
        reason = str(refusal)
    if asked == "fast" and reason:
        raise InputError(f"The fast engine cannot run this, because {reason}. Use engine 'auto'.")
    if asked == "standalone" and obstacle:
        raise InputError(f"A standalone build is not possible: {obstacle}.")
    if keep and asked in ("auto", "fast") and tried and not tried[0].program.model.calls_python:
        return Route("fast", reason, codegen, tried=tried)
    if asked != "auto" or reason is None:
        return Route("fast" if asked == "auto" else asked, reason, codegen)
    where = "as a Brian standalone build"
    if obstacle:
        slow = codegen == "numpy" or brians_builds.compiler_obstacle()
        where = "on Brian's NumPy target, which is slow" if slow else "on Brian's runtime"
    notify(f"Running {where}, and not on the fast engine, because {reason}.")
    return Route("runtime" if obstacle else "standalone", reason, codegen)


def _collect_old_circuits() -> None:
    """Brian's objects form reference cycles, so their arrays would pile up between runs."""
    global _rows_built
    if _rows_built > ROWS_BETWEEN_COLLECTIONS:
        _rows_built = 0
        gc.collect()


def _prepare(
    device: Device, circuit: Circuit, spec: RunSpec[Outcome], *, build: bool = True
) -> in_process.Prepared:
    global _rows_built
    groups = (obj for obj in circuit.everything() if isinstance(obj, NeuronGroup | Synapses))
    _rows_built += sum(map(len, groups))
    with _as_simulation_error():
        return in_process.Prepared(device, circuit, spec, build=build)


@contextmanager
def _as_simulation_error() -> Iterator[None]:
    try:
        yield
    except (InputError, SimulationError, Unsupported, CancelledError, MemoryError):
        raise
    except Exception as error:
        raise process.brian_failure(error) from error


def run(setup: Setup, route: Route, seed: int, weight: float) -> Outcome:
    """Build a circuit and run it. The progress bar moves by `weight`."""
    if route.engine not in ("fast", "gpu"):
        call = partial(_run_in_brian, setup, route, seed, run_spec.Settings.of_caller())
        return process.in_child(call, weight)
    with ExitStack() as holding:
        if route.tried:
            prepared = route.tried.pop()
        else:
            _collect_old_circuits()
            device = holding.enter_context(scratch_device(seed))
            device.gpu = device.strict = route.engine == "gpu"
            try:
                prepared = _prepare(device, *_quietly(setup))
            except Unsupported as reason:
                raise SimulationError(
                    "The fast engine took one build of the circuit and not the next, because "
                    f"{reason}."
                ) from None
        return run_prepared(prepared, weight, let_go=holding.close)


def run_prepared(
    prepared: in_process.Prepared, weight: float, let_go: Callable[[], object] = lambda: None
) -> Outcome:
    with _as_simulation_error():
        in_process.run(prepared, weight, let_go)
    with scratch_device():
        prepared.network.after_run()
        outcome, singles = prepared.spec.read(), prepared.in_single_precision()
    on_card = {"gpu": prepared.card()} if prepared.card() else {}
    return replace(outcome, record=outcome.record | {"single_precision": singles} | on_card)


def in_halves_if_too_large(run: Callable[[range], Outcome], trials: range) -> Outcome:
    """Run the trials together, or in as many batches as it takes to fit into the GPU's memory."""
    try:
        return run(trials)
    except CardIsFull as error:
        if len(trials) == 1:
            raise
        notify(
            f"{len(trials):,} trials at once are too many for the GPU, so they run in smaller "
            f"batches, which draw other noise for the same seed. {str(error).split('. ')[0]}."
        )
    halves = blocks(trials, -(-len(trials) // 2))
    return joined(in_halves_if_too_large(run, half) for half in halves)


def _run_in_brian(setup: Setup, route: Route, seed: int, settings: run_spec.Settings) -> Outcome:
    run_spec.choose_device(route.engine, route.codegen, seed, settings)
    circuit, spec = setup()
    return run_spec.run(circuit.everything(), spec, route.engine)
