"""What the rivals share: names and a clock for their parts, a cue, and Poisson spike trains."""

from typing import Any

from brian2 import Clock, NeuronGroup, Quantity, ms, second
from brian2.core.names import find_name

from ... import checks, quantities
from ...circuit.abilities import Signal
from ...circuit.building import schedule_event
from ...circuit.circuit import Circuit, checked_name
from ...engine.brian import namespaces
from ...errors import InputError

# A Poisson train at the rate `drive`, which may change. A spike that finds its step taken comes in
# the next, so none is lost: rand() < drive*dt would give too little variance.
POISSON_TRAIN = "dexpected/dt = drive : 1\nnext_spike : 1"
RESTART_TRAIN = "expected = 0\nnext_spike = -log(1 - rand())"
USUAL_CHANCE, MOST_CHANCE = 0.1, 0.5  # of a spike in a step


class Parts:
    """Gives the keywords that every group and every `Synapses` of one circuit takes."""

    def __init__(self, name: str, dt: Any, constants: dict[str, Any]) -> None:
        self.name, self.constants = find_name(checked_name(name)), constants
        self.clock = Clock(quantities.duration("dt", dt), name=f"{self.name}_clock")

    def __call__(self, role: str) -> dict[str, Any]:
        return {"name": f"{self.name}_{role}", "clock": self.clock, "namespace": self.constants}


def at_first_step(group: Any, code: str) -> None:
    """What belongs to a trial is drawn in the run, so that it is new after each `restore`."""
    schedule_event(group, "first_step", code, when="start", order=-2)


def poisson_trains(size: int, equations: str, **keywords: Any) -> NeuronGroup:
    """`equations` define their rate, `drive`."""
    trains = NeuronGroup(
        size,
        f"{POISSON_TRAIN}\n{equations}",
        threshold="expected > next_spike",
        reset="next_spike -= log(1 - rand())",
        events={"first_step": "next_spike == 0"},
        method="euler",
        **keywords,
    )
    at_first_step(trains, RESTART_TRAIN)
    return trains


def step_for(rate: Quantity, dt: Any) -> Quantity:
    """The user's step, or else the longest of 1, 0.5, 0.2, 0.1 ms and so on that suits a train."""
    if dt is None:
        return quantities.round_step(min(USUAL_CHANCE / float(rate), float(1 * ms))) * second
    if rate * quantities.duration("dt", dt) > MOST_CHANCE:
        raise InputError(f"A step of dt={dt} is too long for spikes at {rate}. Leave dt out.")
    return dt


def sized(trials: Any, bytes_a_trial: float) -> int:
    checks.fits_in_memory(f"{trials} trials", checks.count("trials", trials) * bytes_a_trial)
    return int(trials)


def finish(circuit: Circuit, cue: Any) -> Circuit:
    namespaces.shelter(circuit.everything())
    if cue is not None:
        circuit._abilities.connect(circuit, Signal("reset", cue, what="cue"))
    return circuit
