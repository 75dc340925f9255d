"""What is measured in the beat frequency model: responses, and the output's envelope."""

from typing import Any

import numpy as np
from brian2 import SpikeMonitor, StateMonitor, second

from ...circuit.circuit import Circuit
from ...engine.brian.run_spec import RunSpec
from ...running.measurement import Measurement, first_spikes
from ...running.outcome import Outcome
from ...running.recorder.course import Course
from . import shortcut
from .calibration import BeatFrequency

RATE_BINS = 50  # The spiny neurons' rate is counted in this many bins per target interval.


class BeatFrequencyMeasurement(Measurement):
    kind = "envelope"

    def __init__(self, model: BeatFrequency) -> None:
        super().__init__(model.target)
        self.model = model
        self.default_trials = 50 if model.is_spiking else 400

    def _of_spiny_neurons(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        """For a spiking striatum, the spiny neurons' mean rate takes the place of the envelope."""
        model, step = self.model, float(self.model.target) / RATE_BINS
        spikes = SpikeMonitor(circuit.output, name="bt_responses")
        spiny = SpikeMonitor(circuit.spiny, name="bt_spiny")
        edges = step * np.arange(int(model.observed / step + 1e-9) + 1)

        def read() -> Outcome:
            trial = spiny.i[:] // model.n_spiny
            counts = np.histogram2d(trial, spiny.t_[:], [np.arange(trials + 1), edges])[0]
            means = shortcut.mean_envelope(range(trials), counts / (step * model.n_spiny))
            times = {"time_s": edges[:-1] + step / 2}
            return Outcome({"response_s": first_spikes(spikes)}, means=means, fixed=times)

        return RunSpec([spikes, spiny], model.observed * second, model.observed * second, read)

    def run_spec(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        model = self.model
        if model.is_spiking:
            return self._of_spiny_neurons(circuit, trials)
        lengths = ["w_length", "state_length"] if model.similarity == "cosine" else []
        names = ["overlap", *lengths]
        trace = StateMonitor(circuit.output, names, record=True, when="thresholds", name="bt_trace")
        spikes = SpikeMonitor(circuit.output, name="bt_responses")

        def read() -> Outcome:
            from scipy.signal import hilbert

            # Each trace is mirrored, so that the Hilbert transform sees no jump at its ends.
            steps = trace.overlap.shape[1]
            analytic = np.array([hilbert(np.r_[row, row[:0:-1]])[:steps] for row in trace.overlap])
            if lengths:
                analytic /= trace.w_length * trace.state_length
            sampled = np.array([np.interp(model.times, trace.t_[:], row) for row in analytic])
            retrieved = np.asarray(getattr(circuit, "retrieved", np.full(trials, np.nan)))
            columns = {"response_s": first_spikes(spikes), "retrieved_s": retrieved}
            return shortcut.outcome_of(model, range(trials), sampled, **columns)

        return RunSpec([trace, spikes], model.observed * second, model.observed * second, read)

    def findings(self) -> dict[str, Any]:
        return {"parameters": self.model.describe()}

    @property
    def trial_length(self) -> float:
        return self.model.observed

    def course(self, circuit: Circuit | None) -> Course:
        if self.model.is_spiking:
            return Course("count", "spiny neurons that have fired", self.model.n_spiny // 2 + 1)
        return Course("match", "match with the memory", self.model.detection_threshold)

    def n_bytes(self, trials: int) -> float:
        model = self.model
        samples = model.observed * min(10 * float(model.f_max - model.f_min), 1 / float(model.dt))
        return 100.0 * trials + 3000 * samples
