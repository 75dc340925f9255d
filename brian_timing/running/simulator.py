"""How `simulate` gets trials from a circuit."""

from typing import Any, ClassVar

import numpy as np
from brian2 import NeuronGroup, Quantity, SpikeMonitor, prefs

from ..circuit.circuit import Circuit
from ..circuit.parameters import Parameters
from ..engine.brian.run_spec import RunSpec
from ..theory.laws import Law
from .outcome import Arrays, Outcome
from .recorder.course import Course, from_the_threshold
from .recorder.parts import SPIKES, Contents, main_variable, parts_of
from .recorder.recorded import Recorded
from .recorder.request import Request

MAX_TIME_IN_TARGETS = 10
BRIANS_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]


class Simulator:
    """For any builder. Ours have subclasses, which record more and know a shortcut."""

    parameters: ClassVar[type[Parameters]] = Parameters
    kind = "responses"  # of result, which decides its figure
    sequential = False  # whether trials depend on earlier ones
    default_trials = 1000
    fit_grid: ClassVar[dict[str, list[float]]] = {}  # to try, if it is fitted by simulation

    usual_neurons: int | None = 200  # of each part, for record=True
    spike_rate = 10.0  # of a neuron, in Hz: a guess for the size of a recording

    def __init__(self, model: Any) -> None:
        self.model = model

    def findings(self) -> dict[str, Any]:
        """The settings, and what the library chose. Asking raises if the target cannot be timed."""
        return {"parameters": self.model.describe()} if type(self) is not Simulator else {}

    def recording(self, circuit: Circuit, trials: int) -> RunSpec[Outcome]:
        return first_responses(circuit, self.model.target, MAX_TIME_IN_TARGETS * self.model.target)

    def has_shortcut(self) -> bool:
        return False

    def shortcut(self, trials: range, seed: int) -> Outcome:
        """What `recording` gives, by another algorithm."""
        raise NotImplementedError

    @property
    def trial_length(self) -> float:
        """In seconds, at most."""
        return MAX_TIME_IN_TARGETS * float(self.model.target)

    def usual_record(self, circuit: Circuit) -> list[str]:
        """For record=True: the circuit's choice, or each group's spikes and main variable."""
        if isinstance(circuit.usual_record, list | tuple):
            return list(circuit.usual_record)
        names = []
        parts = {part.id: (name, part) for name, part in reversed(parts_of(circuit).items())}
        for name, part in reversed(parts.values()):
            if SPIKES in Contents.of(part, 1).events:
                names.append(f"{name}.{SPIKES}")
            if isinstance(part, NeuronGroup) and part.equations.diff_eq_names:
                variable = main_variable(part.equations, part.events.get("spike", ""))
                names.append(f"{name}.{variable}")
        return names

    def course(self, circuit: Circuit | None) -> Course | None:
        """Ours know theirs without the circuit."""
        return from_the_threshold(circuit) if circuit else None

    def spiking_parts(self) -> dict[str, int]:
        """Those whose spikes the shortcut gives with no circuit built, and their sizes a trial."""
        return {}

    def replay(self, kept: Arrays, seed: int, request: Request) -> Recorded:
        """The activity in some of the shortcut's trials, whose columns are `kept`."""
        raise NotImplementedError

    def n_bytes(self, trials: int) -> float:
        """Of the outcome, and of the shortcut's arrays."""
        return 100.0 * trials

    def law(self) -> Law | None:
        """The distribution of responses, where theory gives one."""
        return None

    def hopeless(self) -> str | None:
        """Why the model, though it runs, will not time its target; this spares a fit the runs."""
        return None

    def warn_of_edits(self) -> None:
        """Say what the recording would miss in a circuit that a user's builder has changed."""

    def warn_of_recording(self, request: Request) -> None:
        """Say where the spikes of Brian's objects are not the responses."""


def suits_a_shortcut(model: Parameters) -> bool:
    """No shortcut knows extra equations, or another order of Brian's steps."""
    return model.equations is None and prefs.core.network.default_schedule == BRIANS_SCHEDULE


def first_spikes(monitor: SpikeMonitor) -> np.ndarray:
    """Each neuron's first spike in seconds, or NaN."""
    times = np.full(len(monitor.source), np.nan)
    neurons, first = np.unique(monitor.i[:], return_index=True)
    times[neurons] = monitor.t_[:][first]
    return times


def first_responses(circuit: Circuit, target: Quantity, limit: Quantity) -> RunSpec[Outcome]:
    """Record until every trial has responded, or until `limit`."""
    spikes = SpikeMonitor(circuit.output, name="bt_responses")
    return RunSpec(
        [spikes],
        duration=limit,
        expected=min(1.7 * target, limit),
        read=lambda: Outcome({"response_s": first_spikes(spikes)}),
        until=((circuit.output, "spike"),),
    )
