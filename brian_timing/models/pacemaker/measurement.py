"""What is measured while one animal learns: the detector's input, and the responses."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import EventMonitor, SpikeMonitor

from ...circuit.circuit import Circuit
from ...engine.brian.run_spec import RunSpec
from ...errors import InputError, notify
from ...running.measurement import Measurement
from ...running.outcome import Outcome
from ...running.recorder.selection import Selection
from ...theory import pacemakers as theory
from . import stdp
from .calibration import DetectorInput, conclude, with_responses
from .circuit import check_step
from .parameters import TRAINING_TRIALS, PacemakerTimer


class PacemakerMeasurement(Measurement):
    kind = "pacemakers"
    default_trials = 100
    training_trials = TRAINING_TRIALS
    usual_neurons = 5000

    def __init__(self, model: PacemakerTimer) -> None:
        super().__init__(model.target)
        self.model = model
        self.period = float(model.length)
        self.spike_rate = 1 / (model.interval_scale * theory.INTERVAL_MEAN)

    def findings(self) -> dict[str, Any]:
        return {"parameters": self.model.describe()}

    def run_spec(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        if not hasattr(circuit, "schedule"):
            raise InputError("simulate gives the pacemaker timer its cues: build it without `cue`.")
        check_step(circuit)
        model = replace(self.model, step=circuit.clock.dt)
        total, length = trials + model.fresh_trials(trials), float(model.length)
        circuit.schedule.remaining, circuit.detector.last_plastic_trial = total, trials
        names = ["input", "baseline", "baseline_variance"]
        bins = EventMonitor(circuit.detector, "bin", names, name="bt_bins")
        spikes = SpikeMonitor(circuit.output, name="bt_responses")

        def read() -> Outcome:
            inputs, mean, variance = (getattr(bins, name)[:].reshape(total, -1) for name in names)
            cells = replace(circuit.cells, weights=stdp.pending_weights(circuit.synapses))
            outcome = conclude(
                model, DetectorInput(inputs, mean[:, 0], variance[:, 0], cells), trials
            )
            if model.threshold == "search":
                return outcome
            responses = np.full(trials, np.nan)
            trial, first = np.unique((spikes.t_[:] // length).astype(int), return_index=True)
            responses[trial[trial < trials]] = (spikes.t_[:] % length)[first[trial < trials]]
            return with_responses(model, outcome, responses)

        duration = total * model.length + model.dt
        return RunSpec([bins, spikes], duration, duration, read)

    @property
    def trial_length(self) -> float:
        return float(self.model.length)

    def course(self, circuit: Circuit | None) -> None:
        """No course is recorded, because every result has the detector's input and threshold."""

    def n_bytes(self, trials: int) -> float:
        return 200.0 * trials * self.model.trial_steps / self.model.bin_steps

    def warn_of_edits(self) -> None:
        if self.model.threshold == "search":
            notify(
                "The threshold search takes responses from the detector's recorded input, so "
                "changes after that point do not show. Give a number, or 'online', to record the "
                "output's spikes."
            )

    def warn_of_recording(self, selection: Selection) -> None:
        late = {"detector.spikes", "output.spikes"} & set(selection.events)
        if late and self.model.threshold == "search":
            notify(
                "The threshold is searched for after the run, so the recorded spikes of the "
                "detector and the output follow the online rule. Give a number, or 'online', for "
                "them to be the responses."
            )
