"""Trials of the beat frequency model, for `simulate`: responses, and the output's envelope."""

import numpy as np
from brian2 import SpikeMonitor, StateMonitor, second

from ...circuit.circuit import Circuit
from ...engine.brian.run_spec import RunSpec
from ...running.outcome import Arrays, Outcome
from ...running.recorder.course import Course
from ...running.recorder.recorded import Recorded
from ...running.recorder.request import Request
from ...running.simulator import Simulator, first_spikes, suits_a_shortcut
from ...theory import laws
from . import replay, shortcut
from .calibration import BeatFrequency

RATE_BINS = 50  # in one target


class BeatFrequencySimulator(Simulator):
    parameters = BeatFrequency
    model: BeatFrequency
    kind = "envelope"

    def __init__(self, model: BeatFrequency) -> None:
        super().__init__(model)
        self.default_trials = 50 if model.is_spiking else 400

    def _of_spiny_neurons(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        """The envelope is the spiny neurons' mean rate."""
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

    def recording(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        model = self.model
        if model.is_spiking:
            return self._of_spiny_neurons(circuit, trials)
        lengths = ["w_length", "state_length"] if model.similarity == "cosine" else []
        names = ["overlap", *lengths]
        trace = StateMonitor(circuit.output, names, record=True, when="thresholds", name="bt_trace")
        spikes = SpikeMonitor(circuit.output, name="bt_responses")

        def read() -> Outcome:
            from scipy.signal import hilbert

            # Mirrored, so that the transform sees no jump at the ends.
            steps = trace.overlap.shape[1]
            analytic = np.array([hilbert(np.r_[row, row[:0:-1]])[:steps] for row in trace.overlap])
            if lengths:
                analytic /= trace.w_length * trace.state_length
            sampled = np.array([np.interp(model.times, trace.t_[:], row) for row in analytic])
            retrieved = np.asarray(getattr(circuit, "retrieved", np.full(trials, np.nan)))
            columns = {"response_s": first_spikes(spikes), "retrieved_s": retrieved}
            return shortcut.outcome_of(model, range(trials), sampled, **columns)

        return RunSpec([trace, spikes], model.observed * second, model.observed * second, read)

    def has_shortcut(self) -> bool:
        return (
            suits_a_shortcut(self.model) and self.model.cell.repeats and not self.model.is_spiking
        )

    def shortcut(self, trials: range, seed: int) -> Outcome:
        return shortcut.run(self.model, trials, seed)

    @property
    def trial_length(self) -> float:
        return self.model.observed

    def usual_record(self, circuit: Circuit) -> list[str]:
        if self.model.is_spiking:
            return ["oscillators.spikes", "spiny.spikes", "spiny.v", "output.spikes"]
        return ["oscillators.activity", "output.spikes"]

    def course(self, circuit: Circuit | None) -> Course:
        if self.model.is_spiking:
            return Course("count", "spiny neurons that have fired", self.model.n_spiny // 2 + 1)
        return Course("match", "match with the memory", self.model.spike_threshold)

    def spiking_parts(self) -> dict[str, int]:
        return {"output": 1}

    def replay(self, kept: Arrays, seed: int, request: Request) -> Recorded:
        return replay.run(self.model, kept["response_s"], seed, request)

    def n_bytes(self, trials: int) -> float:
        model = self.model
        samples = model.observed * min(10 * float(model.f_max - model.f_min), 1 / float(model.dt))
        return 100.0 * trials + 3000 * samples + 200.0 * model.n_criteria + 2000 * model.size

    def law(self) -> laws.Law | None:
        model = self.model
        plain = model.memory_distribution == "gaussian" and model.frequency_noise_kind == "shared"
        known = plain and model.speeds == [1, 1] and not model.is_spiking
        return laws.beat_frequency(model.frequency_noise) if known else None
