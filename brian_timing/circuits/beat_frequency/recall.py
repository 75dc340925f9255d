"""retrieval="per_trial": each trial takes one of the stored criteria, at random."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, NeuronGroup, Synapses

from ...engine import noise
from ...engine.table import between, table
from ..circuit import schedule_event
from .memory import Bank

if TYPE_CHECKING:
    from .model import BeatFrequency

N_FREQUENCIES, N_PHASES = 256, 512
OF_OUTPUT = """
bt_recalling : 1
bt_slot : 1
bt_speed : 1
"""
OF_MEMORY = f"""
bt_nominal : Hz (constant)
bt_turns = bt_speed_post*bt_nominal*bt_criterion_post : 1
bt_phase = {N_PHASES}*(bt_turns - floor(bt_turns)) : 1
bt_waveform = int((bt_speed_post*bt_nominal - bt_slowest)/bt_spacing + 0.5) : integer
bt_entry = {N_PHASES + 1}*bt_waveform + int(bt_phase) : integer
"""
CRITERIA = """
criterion : second
speed : 1
bt_number : 1 (constant)
"""
CHOOSE = """
bt_recalling = 0
bt_slot = floor(rand()*bt_n_criteria)
bt_criterion = 0*second
bt_speed = 0
stale = 1
"""
FETCH = """
bt_criterion_post += criterion*int(bt_number == bt_slot_post)
bt_speed_post += speed*int(bt_number == bt_slot_post)
"""
# The bank's state at the criterion, on the clock that stored it.
RETRIEVE = "retrieved = " + between("bt_waveforms", "bt_entry", "(bt_phase - floor(bt_phase))")


def constants(model: "BeatFrequency", name: str) -> dict[str, Any]:
    low, high = model.band_hz
    frequencies = np.linspace(low * min(model.speeds), high * max(model.speeds), N_FREQUENCIES)
    harmonics = model.cycles.harmonics(frequencies)
    turns = np.outer(np.arange(1, len(harmonics) + 1), np.linspace(0, 1, N_PHASES + 1))
    waveforms = (harmonics.T @ np.exp(2j * np.pi * turns)).real
    return {
        **noise.functions(),
        "bt_waveforms": table(waveforms, f"{name}_waveforms"),
        "bt_slowest": frequencies[0] * Hz,
        "bt_spacing": (frequencies[1] - frequencies[0]) * Hz,
        "bt_n_criteria": model.n_criteria,
    }


def criteria(bank: Bank, trials: int, output: NeuronGroup, memory: Synapses, name: str) -> Synapses:
    """A spiny neuron's stored criteria, as synapses onto itself."""
    size, neurons = bank.model.n_criteria, np.arange(len(output))
    stored = Synapses(
        output, output, CRITERIA, on_pre=FETCH, on_event="recall", clock=output.clock, name=name
    )
    stored.connect(i=np.repeat(neurons, size), j=np.repeat(neurons, size))
    drawn = [bank.stored(k % trials, k // trials) for k in neurons]
    stored.criterion_, stored.speed = np.concatenate(drawn, axis=1)
    stored.bt_number = np.tile(np.arange(size), neurons.size)
    memory.bt_nominal_ = np.tile(bank.nominal, neurons.size)
    output.bt_recalling = 1
    schedule_event(
        output, "recall", noise.keyed(CHOOSE), stored.pre, memory.recall, when="before_start"
    )
    return stored
