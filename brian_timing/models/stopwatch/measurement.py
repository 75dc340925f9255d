"""What is measured in the stop-watch's trials, for `simulate` and for calibration."""

from dataclasses import replace
from functools import lru_cache, partial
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
from ...running.measurement import Measurement, first_responses, first_spikes
from ...running.outcome import Outcome, joined
from ...running.recorder.course import Course
from ...theory import stopwatch as theory
from . import shortcut
from .calibration import Calibration
from .circuit import network, readout_constants
from .parameters import Stopwatch


class StopwatchMeasurement(Measurement):
    usual_neurons = None

    def __init__(self, model: Stopwatch) -> None:
        super().__init__(model.target)
        self.model = model
        # A cell near its fold fires fast once it fires. Any other unit has one spike, its switch.
        self.spike_rate = 200.0 if model.noisy_unit.spike else 1 / float(model.target)

    def findings(self) -> dict[str, Any]:
        setting = calibration_of(self.model).setting
        return {
            "parameters": self.model.describe(),
            "mu": quantities.like(setting.control, self.model.noisy_unit.control_range[0]),
            "calibration": setting.method,
            "calibration_error": setting.error,
        }

    def run_spec(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        model = self.model
        responses = first_responses(circuit, model.target, model.limit)
        if not model.record_activations:
            return replace(responses, read=lambda: with_theory(model, responses.read()))
        events = EventMonitor(circuit.units, circuit.activation_event, name="bt_activations")

        def read() -> Outcome:
            # Brian stamps an event with the start of its step.
            times = first_spikes(events)[:: model.noisy_unit.n_cells] + circuit.units.clock.dt_
            rows = {"activation_s": times.reshape(trials, -1)}
            return with_theory(model, replace(responses.read(), rows=rows))

        until = *responses.until, (circuit.units, circuit.activation_event)
        expected = min(6 * model.target, model.limit)
        return RunSpec([*responses.monitors, events], model.limit, expected, read, until)

    @property
    def trial_length(self) -> float:
        return float(self.model.limit)

    def course(self, circuit: Circuit | None) -> Course:
        if self.model.readout == "poisson":
            return Course("level", "the detector's estimate (Hz)", float(self.model.detector[1]))
        half_rate = readout_constants(self.model)["bt_midpoint"]
        level = half_rate if self.model.readout == "sigmoid" else self.model.count_needed
        return Course("count", "units switched on", float(level))

    def n_bytes(self, trials: int) -> float:
        return trials * (100.0 + 16 * self.model.n_units * self.model.record_activations)


def with_theory(model: Stopwatch, outcome: Outcome) -> Outcome:
    """Add the density of responses that eq. 4 predicts, which the figure shows."""
    sizes, target = (model.n_units, model.count_needed), float(model.target)
    times = target * np.linspace(0, 1 + 6 * theory.cv(*sizes), 300)
    density = theory.density(times, theory.mean(target, *sizes), *sizes)
    return replace(outcome, fixed={"theory_time_s": times, "theory_density": density})


@lru_cache(16)
def calibration_of(model: Stopwatch) -> Calibration:
    return Calibration(model, at_controls)


def at_controls(
    model: Stopwatch, controls: np.ndarray, trials: int, seed: int, paced: str = ""
) -> Outcome:
    """Run `trials` trials at each of the `controls`."""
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
    return watch, StopwatchMeasurement(model).run_spec(watch, controls.size)
