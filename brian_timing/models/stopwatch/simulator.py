"""Trials of the stop-watch, for `simulate` and for calibration."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from brian2 import EventMonitor

from ... import quantities
from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.brian import seeds
from ...engine.brian.run_spec import RunSpec
from ...errors import collecting_notices, notify
from ...running import routes
from ...running.outcome import Arrays, Outcome, joined
from ...running.recorder.course import Course
from ...running.recorder.parts import main_variable
from ...running.recorder.recorded import Recorded
from ...running.recorder.request import Request
from ...running.simulator import Simulator, first_responses, first_spikes
from ...theory import laws
from ...theory import stopwatch as theory
from . import readouts, replay, shortcut
from .calibration import Calibration, Setting
from .circuit import network
from .parameters import Stopwatch


class StopwatchSimulator(Simulator):
    parameters = Stopwatch
    model: Stopwatch
    usual_neurons = None

    def __init__(self, model: Stopwatch) -> None:
        super().__init__(model)
        # A cell near its fold fires fast once it fires. Any other unit has one spike, its switch.
        self.spike_rate = 200.0 if model.noisy_unit.spike else 1 / float(model.target)

    @cached_property
    def setting(self) -> Setting:
        return Calibration(self.model, at_controls).setting

    def findings(self) -> dict[str, Any]:
        return super().findings() | {
            "mu": quantities.like(self.setting.control, self.model.noisy_unit.control_range[0]),
            "calibration": self.setting.method,
            "calibration_error": self.setting.error,
        }

    def recording(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        model = self.model
        responses = first_responses(circuit, model.target, model.limit)
        if not model.record_activations:
            return replace(responses, read=lambda: self._with_theory(responses.read()))
        events = EventMonitor(circuit.units, circuit.activation_event, name="bt_activations")

        def read() -> Outcome:
            # Brian stamps an event with the start of its step.
            times = first_spikes(events)[:: model.noisy_unit.n_cells] + circuit.units.clock.dt_
            rows = {"activation_s": times.reshape(trials, -1)}
            return self._with_theory(replace(responses.read(), rows=rows))

        until = *responses.until, (circuit.units, circuit.activation_event)
        expected = min(6 * model.target, model.limit)
        return RunSpec([*responses.monitors, events], model.limit, expected, read, until)

    def has_shortcut(self) -> bool:
        return shortcut.applies(self.model)

    def shortcut(self, trials: range, seed: int) -> Outcome:
        return self._with_theory(shortcut.run(self.model, self.setting.control, trials, seed))

    @property
    def trial_length(self) -> float:
        return float(self.model.limit)

    def usual_record(self, circuit: Circuit) -> list[str]:
        unit = self.model.noisy_unit
        state = main_variable(unit.equations, unit.spike or unit.activated) or "activated"
        spikes = ["units.spikes"] if "spike" in circuit.units.events else ["units.activation"]
        return [*spikes, f"units.{state}", "output.spikes"]

    def course(self, circuit: Circuit | None) -> Course:
        if self.model.readout == "poisson":
            return Course("level", "the detector's estimate (Hz)", float(self.model.detector[1]))
        half_rate = readouts.constants(self.model)["bt_midpoint"]
        level = half_rate if self.model.readout == "sigmoid" else self.model.count_needed
        return Course("count", "units switched on", float(level))

    def spiking_parts(self) -> dict[str, int]:
        unit = self.model.noisy_unit
        spikes = unit.spike or unit.n_cells == 1
        return {"output": 1} | ({"units": self.model.n_units * unit.n_cells} if spikes else {})

    def replay(self, kept: Arrays, seed: int, request: Request) -> Recorded:
        return replay.run(self.model, self.setting.control, kept["response_s"], seed, request)

    def _with_theory(self, outcome: Outcome) -> Outcome:
        """Eq. 4 at the target, for the figure."""
        sizes, target = (self.model.n_units, self.model.count_needed), float(self.model.target)
        times = target * np.linspace(0, 1 + 6 * theory.cv(*sizes), 300)
        density = theory.density(times, theory.mean(target, *sizes), *sizes)
        return replace(outcome, fixed={"theory_time_s": times, "theory_density": density})

    def n_bytes(self, trials: int) -> float:
        model, unit = self.model, self.model.noisy_unit
        lanes = model.n_units * (100 + 8 * unit.n_cells * len(unit.equations.diff_eq_names))
        return lanes + trials * (100.0 + 16 * model.n_units * model.record_activations)

    def law(self) -> laws.Law | None:
        model, passage = self.model, self.model.noisy_unit.theory
        if passage is None or not model.is_plain or model.mu is not None:
            return None
        fraction = model.count_needed / model.n_units
        return laws.order_statistic(passage(self.setting.control), fraction)


def at_controls(
    model: Stopwatch, controls: np.ndarray, trials: int, seed: int, paced: str = ""
) -> Outcome:
    """So many trials at each control."""
    if shortcut.applies(model):
        blocks = zip(controls, routes.blocks(range(controls.size * trials), trials), strict=True)
        return joined([shortcut.run(model, control, block, seed) for control, block in blocks])
    set_up = partial(_set_up, model, paced, np.repeat(controls, trials))
    with collecting_notices():
        route = routes.choose_route("auto", partial(_set_up, model, paced, controls[:1]))
    if route.reason and model.record_activations:  # only a search's first round
        notify(f"Calibrating with Brian's own objects, slowly, because {route.reason}.")
    return routes.run(set_up, route, seeds.derive(seed, 0), controls.size * trials)


def _set_up(model: Stopwatch, paced: str, controls: np.ndarray) -> tuple[Circuit, RunSpec[Outcome]]:
    watch = network(model, Build.of(model, controls.size, "watch"), controls[0], paced)
    model.noisy_unit.initialise(watch.units, np.repeat(controls, len(watch.units) // controls.size))
    return watch, StopwatchSimulator(model).recording(watch, controls.size)
