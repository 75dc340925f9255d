"""Run Brian objects to the end of a recording, on the engine."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import BrianObject, EventMonitor, Network

from ... import work
from ..backends.cpu.executor import Executor
from ..dropping import Dropping
from ..program import Program
from ..stages.monitors import forget_from
from . import private
from .device import Device
from .run_spec import RunSpec, not_finite

CHECKS = 48  # for finished trials, in the time that the run is expected to take


class Prepared:
    """Ready to run, if it was told to `build`. Making one raises `Unsupported`, with the reason."""

    def __init__(
        self, device: Device, circuit: BrianObject, recording: RunSpec[Any], *, build: bool
    ) -> None:
        self.device = device
        self.counters = [
            EventMonitor(group, event, record=False, name=f"bt_awaited_{number}")
            for number, (group, event) in enumerate(recording.until)
        ]
        monitors = *recording.monitors, *recording.window.monitors, *self.counters
        self.network = Network(circuit, *monitors)
        try:
            self.program = Program(device.capture(self.network, recording.duration, {}))
        finally:
            private.mark_as_used(self.network.sorted_objects)
        if build:
            self.program.compile()

    def cost_of_a_second(self) -> float:
        """An estimate of the seconds that one core needs for a simulated second."""
        stages = self.program.stages
        nanoseconds = sum(stage.space.size * stage.cost.nanoseconds for stage in stages)
        return 1e-9 * nanoseconds / self.program.model.shortest_step()

    def in_single_precision(self) -> list[str]:
        model = self.program.model
        packed = (space for space in model.spaces.values() if space.packed)
        return sorted(space.group.name for space in packed if model.singles(space) is not None)


def run(
    prepared: Prepared, recording: RunSpec[Any], weight: float, let_go: Callable[[], object]
) -> None:
    """The progress bar moves by `weight` in all. `let_go` frees the device for other threads."""
    network, job, reported = prepared.network, work.current(), 0.0
    state, expected = private.RunState(network), float(recording.expected)
    groups = [group for group, _ in recording.until]
    n_trials, window = min(map(len, groups), default=0), recording.window

    def keep_time() -> None:
        network.t_ = simulation.clocks.now()

    with prepared.device.simulation(network, prepared.program) as simulation:
        if not (with_python := simulation.model.calls_python):
            let_go()
        dropping = Dropping(simulation, groups, n_trials) if groups else None
        # Counted in steps, not by the wall clock, so that one seed gives one result.
        between = max(1, round(expected / CHECKS / simulation.model.shortest_step()))
        left, going = between, True
        while going:
            n_ticks = simulation.advance(keep_time, most=left)
            going, left = n_ticks > 0 and not (with_python and state.stopped(0)), left - n_ticks
            now = simulation.clocks.now()
            for monitor in window.monitors:
                forget_from(monitor, 0 if now < window.start - 1e-9 else window.stop)
            share = min(now / expected, 0.99)
            job.advance((share - reported) * weight)
            reported = share
            if left == 0 or not going:
                _check_finite(simulation, dropping)
                left = between
                if dropping is not None:
                    counts = [c.count[:].reshape(n_trials, -1) for c in prepared.counters]
                    done = np.concatenate(counts, axis=1).all(axis=1)
                    done[: window.n_trials] &= now >= window.stop
                    dropping.drop(done)
                    going = going and not done.all()
    job.advance((1 - reported) * weight)


def _check_finite(simulation: Executor, dropping: Dropping | None) -> None:
    for variable, values in simulation.memory.homes.items():
        group = variable.owner
        moves = hasattr(group, "equations") and variable.name in group.equations.diff_eq_names
        if moves and not np.isfinite(values).all():
            failed = ~np.isfinite(values[simulation.memory.places(variable).of_row])
            if dropping is not None:
                failed &= dropping.alive[simulation.model.space(group)]
            if failed.any():
                raise not_finite(variable.name, group.name)
