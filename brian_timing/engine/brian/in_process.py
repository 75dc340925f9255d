"""Carry out a `RunSpec` on the engine, in the caller's process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import BrianObject, EventMonitor, Network
from brian2.core.variables import ArrayVariable

from ... import work
from ..backends.cpu.executor import resize
from ..backends.cpu.program import Program
from ..backends.cuda.program import Program as GpuProgram
from ..ir.model import Model
from ..schedule.dropping import Dropping
from ..schedule.planner import step_nanoseconds
from ..schedule.step import describe_step
from . import private
from .device import Device
from .run_spec import RunSpec, not_finite
from .simulation import Simulation

CHECKS = 48  # We look for finished trials this often in the expected duration of a run.


class Prepared:
    """A captured circuit with its monitors. Creating one may raise `Unsupported`.

    Args:
        device: The device on which the circuit was built.
        circuit: The circuit.
        spec: What to record, and when to stop.
        build: Whether to compile it. Otherwise it can be inspected but not run.
    """

    def __init__(
        self, device: Device, circuit: BrianObject, spec: RunSpec[Any], *, build: bool
    ) -> None:
        self.device, self.spec = device, spec
        self.counters = [
            EventMonitor(group, event, record=False, name=f"bt_awaited_{number}")
            for number, (group, event) in enumerate(spec.until)
        ]
        monitors = *spec.monitors, *spec.window.monitors, *self.counters
        self.network = Network(circuit, *monitors)
        try:
            model = device.capture(self.network, spec.duration, {})
            step = describe_step(model)
            self.program = device.compiled(model, step) if build else Program(model, step)
        finally:
            private.mark_as_used(self.network.sorted_objects)
        if build:
            self.noise = device.noise_of(self.program)

    def card(self) -> str | None:
        """Return the name of the GPU for which it was compiled, if it was."""
        return self.program.card.name if isinstance(self.program, GpuProgram) else None

    def cost_of_a_second(self) -> float:
        """Estimate the seconds that one core needs for one simulated second."""
        return 1e-9 * step_nanoseconds(self.program.stages) / self.program.model.shortest_step()

    def in_single_precision(self) -> list[str]:
        """Return the names of the groups that compute in single precision."""
        model = self.program.model
        packed = (space for space in model.spaces.values() if space.packed)
        return sorted(space.group.name for space in packed if model.singles(space) is not None)


def run(prepared: Prepared, weight: float, let_go: Callable[[], object]) -> None:
    """Run until all trials have finished, or for the circuit's whole duration.

    Args:
        prepared: The compiled circuit.
        weight: How far the progress bar moves in all.
        let_go: A function that frees Brian's device for other threads. We call it when we can.
    """
    network, spec, job, reported = prepared.network, prepared.spec, work.current(), 0.0
    state, expected = private.RunState(network), float(spec.expected)
    groups = [group for group, _ in spec.until]
    n_trials, window = min(map(len, groups), default=0), spec.window

    with prepared.device.simulation(network, prepared.program, prepared.noise) as simulation:
        if not (with_python := simulation.model.calls_python):
            let_go()
        model, stages = simulation.model, simulation.program.stages
        dropping = Dropping(model, stages, groups, n_trials) if groups else None
        # Checks are spaced in steps and not in wall time, so that one seed gives one result.
        between = max(1, round(expected / CHECKS / model.shortest_step()))
        left, going, integrated = between, True, _integrated(model)
        counted = [counter.variables["count"] for counter in prepared.counters]
        while going:
            n_ticks = simulation.advance(most=left)
            going, left = n_ticks > 0 and not (with_python and state.stopped(0)), left - n_ticks
            now = simulation.now()
            if now < window.stop and window.is_over():
                window = replace(window, stop=now)
            for monitor in window.monitors:
                _forget_from(monitor, 0 if now < window.start - 1e-9 else window.stop)
            share = min(spec.progress() if spec.progress else now / expected, 0.99)
            job.advance((share - reported) * weight)
            reported = share
            if left == 0 or not going:
                _check_finite(simulation, integrated, dropping)
                left = between
                if dropping is not None:
                    counts = [each.get_value().reshape(n_trials, -1) for each in counted]
                    done = np.concatenate(counts, axis=1).all(axis=1)
                    done[: window.n_trials] &= now >= window.stop
                    if dropping.drop(done):
                        simulation.executor.keep(dropping.alive)
                    going = going and not done.all()
    job.advance((1 - reported) * weight)


def _forget_from(monitor: Any, time: float) -> None:
    """Remove what `monitor` has recorded since `time`, so that it can use that memory again."""
    times = monitor.variables["t"].get_value()
    if len(times) and times[-1] >= time:
        resize(monitor, int(times.searchsorted(time)))


def _integrated(model: Model) -> list[ArrayVariable]:
    """Return the variables that follow a differential equation in every step."""
    return [
        variable
        for variable in sorted(model.written, key=lambda variable: variable.name)
        if hasattr(variable.owner, "equations")
        and variable.name in variable.owner.equations.diff_eq_names
        and model.space(variable.owner).packed
    ]


def _check_finite(
    simulation: Simulation, variables: list[ArrayVariable], dropping: Dropping | None
) -> None:
    for variable in variables:
        alive = dropping.alive[simulation.model.space(variable.owner)] if dropping else None
        if not simulation.executor.is_finite(variable, alive):
            raise not_finite(variable.name, variable.owner.name)
