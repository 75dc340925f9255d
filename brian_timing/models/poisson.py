"""Poisson spike trains whose rate may change while they run."""

from typing import Any

from brian2 import NeuronGroup, Quantity, ms, second

from .. import quantities
from ..circuit.building import at_first_step
from ..errors import InputError

# A train spikes each time that its expected count passes the next of a series of exponential
# intervals. If two spikes fall in one step, the second comes in the next, so none is lost.
# The usual rand() < drive*dt would give the count too little variance.
POISSON_TRAIN = "dexpected/dt = drive : 1\nnext_spike : 1"
RESTART_TRAIN = "expected = 0\nnext_spike = -log(1 - rand())"
USUAL_CHANCE, MOST_CHANCE = 0.1, 0.5  # of a spike in one step


def poisson_trains(size: int, equations: str, **keywords: Any) -> NeuronGroup:
    """A group of independent trains. `equations` must define their rate, `drive`."""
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
    """The user's step, or else the longest of 1, 0.5, 0.2, 0.1 ms and so on that suits the rate."""
    if dt is None:
        return quantities.round_step(min(USUAL_CHANCE / float(rate), float(1 * ms))) * second
    if rate * quantities.duration("dt", dt) > MOST_CHANCE:
        raise InputError(f"A step of dt={dt} is too long for spikes at {rate}. Leave dt out.")
    return dt
