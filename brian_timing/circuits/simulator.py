"""How `simulate` gets trials from a circuit."""

from typing import Any, ClassVar

import numpy as np
from brian2 import Quantity, SpikeMonitor, prefs

from ..engine.recording import Recording
from ..theory.laws import Law
from .circuit import Circuit
from .outcome import Outcome
from .parameters import Parameters

MAX_TIME_IN_TARGETS = 10
BRIANS_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]


class Simulator:
    """For any builder. Ours have subclasses, which record more and know a shortcut."""

    parameters: ClassVar[type[Parameters]] = Parameters
    kind = "responses"  # of result, which decides its figure
    sequential = False  # whether trials depend on earlier ones
    default_trials = 1000
    fit_grid: ClassVar[dict[str, list[float]]] = {}  # to try, if it is fitted by simulation

    def __init__(self, model: Any) -> None:
        self.model = model

    def findings(self) -> dict[str, Any]:
        """The settings, and what the library chose. Asking raises if the target cannot be timed."""
        return {"parameters": self.model.describe()} if type(self) is not Simulator else {}

    def recording(self, circuit: Circuit, trials: int) -> Recording[Outcome]:
        return first_responses(circuit, self.model.target, MAX_TIME_IN_TARGETS * self.model.target)

    def has_shortcut(self) -> bool:
        return False

    def shortcut(self, trials: range, seed: int) -> Outcome:
        """What `recording` gives, by another algorithm."""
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


def suits_a_shortcut(model: Parameters) -> bool:
    """No shortcut knows extra equations, or another order of Brian's steps."""
    return model.equations is None and prefs.core.network.default_schedule == BRIANS_SCHEDULE


def first_spikes(monitor: SpikeMonitor) -> np.ndarray:
    """Each neuron's first spike in seconds, or NaN."""
    times = np.full(len(monitor.source), np.nan)
    neurons, first = np.unique(monitor.i[:], return_index=True)
    times[neurons] = monitor.t_[:][first]
    return times


def first_responses(circuit: Circuit, target: Quantity, limit: Quantity) -> Recording[Outcome]:
    """Record until every trial has responded, or until `limit`."""
    spikes = SpikeMonitor(circuit.output, name="bt_responses")
    return Recording(
        [spikes],
        duration=limit,
        expected=min(1.7 * target, limit),
        read=lambda: Outcome({"response_s": first_spikes(spikes)}),
        until=((circuit.output, "spike"),),
    )
