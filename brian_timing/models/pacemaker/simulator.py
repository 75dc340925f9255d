"""Trials of the pacemaker timer, for `simulate`. They follow one another, as it learns."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from brian2 import EventMonitor, SpikeMonitor

from ...circuit.circuit import Circuit
from ...engine.brian import seeds
from ...engine.brian.run_spec import RunSpec
from ...engine.toolchain import compiler
from ...errors import InputError, notify
from ...running.outcome import Arrays, Outcome
from ...running.recorder.recorded import Recorded
from ...running.recorder.request import Request
from ...running.simulator import Simulator, suits_a_shortcut
from ...theory import pacemakers as theory
from . import replay, shortcut, stdp
from .calibration import Activity, conclude, with_responses
from .circuit import check_step
from .parameters import PacemakerTimer
from .population import Population


class PacemakerSimulator(Simulator):
    parameters = PacemakerTimer
    model: PacemakerTimer
    kind, sequential, default_trials = "pacemakers", True, 100
    fit_grid: ClassVar[dict[str, list[float]]] = {"interval_cv": [0.02, 0.04, 0.06, 0.08]}
    usual_neurons = 5000

    def __init__(self, model: PacemakerTimer) -> None:
        super().__init__(model)
        self.spike_rate = 1 / (model.interval_scale * theory.INTERVAL_MEAN)

    def _fresh_trials(self, trials: int) -> int:
        """A threshold that was searched for is tried on new trials, with the weights frozen."""
        return trials - trials // 2 if self.model.threshold == "search" else 0

    def recording(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        if not hasattr(circuit, "schedule"):
            raise InputError("simulate gives the pacemaker timer its cues: build it without `cue`.")
        check_step(circuit)
        model = replace(self.model, step=circuit.clock.dt)
        total, length = trials + self._fresh_trials(trials), float(model.length)
        circuit.schedule.remaining, circuit.detector.last_plastic_trial = total, trials
        names = ["input", "baseline", "baseline_variance"]
        bins = EventMonitor(circuit.detector, "bin", names, name="bt_bins")
        spikes = SpikeMonitor(circuit.output, name="bt_responses")

        def read() -> Outcome:
            inputs, mean, variance = (getattr(bins, name)[:].reshape(total, -1) for name in names)
            cells = replace(circuit.cells, weights=stdp.pending_weights(circuit.synapses))
            outcome = conclude(model, Activity(inputs, mean[:, 0], variance[:, 0], cells), trials)
            if model.threshold == "search":
                return outcome
            responses = np.full(trials, np.nan)
            trial, first = np.unique((spikes.t_[:] // length).astype(int), return_index=True)
            responses[trial[trial < trials]] = (spikes.t_[:] % length)[first[trial < trials]]
            return with_responses(model, outcome, responses)

        duration = total * model.length + model.dt
        return RunSpec([bins, spikes], duration, duration, read)

    def has_shortcut(self) -> bool:
        return suits_a_shortcut(self.model) and compiler.find() is not None

    def _cells_and_jitter(self, seed: int) -> tuple[Population, int]:
        cells = self.model.population(seed)
        if self.model.resume is not None:  # the same seed must not replay the jitter it learned
            seed = seeds.derive(seed, cells.weights[:1000].tobytes())
        return cells, seed

    def shortcut(self, trials: range, seed: int) -> Outcome:
        (cells, seed), n = self._cells_and_jitter(seed), len(trials)
        activity = shortcut.run(self.model, cells, n, self._fresh_trials(n), seed)
        return conclude(self.model, activity, n)

    @property
    def trial_length(self) -> float:
        return float(self.model.length)

    def usual_record(self, circuit: Circuit) -> list[str]:
        return ["pacemakers.spikes", "detector.input", "output.spikes"]

    def course(self, circuit: Circuit | None) -> None:
        """Every result has the detector's input, and its threshold."""

    def spiking_parts(self) -> dict[str, int]:
        return {"pacemakers": self.model.describe()["n_pacemakers"], "detector": 1, "output": 1}

    def replay(self, kept: Arrays, seed: int, request: Request) -> Recorded:
        return replay.run(self.model, *self._cells_and_jitter(seed), kept, request)

    def n_bytes(self, trials: int) -> float:
        n_bins = self.model.trial_steps / self.model.bin_steps
        return 150.0 * self.model.n_pacemakers + 200.0 * trials * n_bins

    def hopeless(self) -> str | None:
        model, cells = self.model, self.model.population(0)
        timing = cells.first_spike_s, cells.interval_s, model.first_cv, cells.interval_cv
        peak = theory.learned_peak(float(model.target), *timing, float(model.stdp_tau))
        return f"jitter leaves a learned peak of only {peak:.1f} SD" if peak < 1 else None

    def warn_of_edits(self) -> None:
        if self.model.threshold == "search":
            notify(
                "The threshold search takes responses from the detector's recorded input, so "
                "changes after that point do not show. Give a number, or 'online', to record the "
                "output's spikes."
            )

    def warn_of_recording(self, request: Request) -> None:
        late = {"detector.spikes", "output.spikes"} & set(request.events)
        if late and self.model.threshold == "search":
            notify(
                "The threshold is searched for after the run, so the recorded spikes of the "
                "detector and the output follow the online rule. Give a number, or 'online', for "
                "them to be the responses."
            )
