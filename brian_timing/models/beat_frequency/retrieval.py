"""With retrieval="per_trial", each trial of the network retrieves another stored criterion."""

import numpy as np
from brian2 import Hz, Synapses

from ...circuit.building import Build, Option, schedule_event
from ...circuit.circuit import Circuit
from ...engine.numerics import noise
from ...engine.numerics.functions import between, table
from .calibration import BeatFrequency
from .memory import Bank

# A spiny neuron keeps its stored criteria in synapses onto itself.
CRITERIA = """
criterion : second
speed : 1  # of the clock that stored it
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
# The memory then looks up each cell's state at that criterion, in a table of waveforms.
N_FREQUENCIES, N_PHASES = 256, 512
LOOKUP = f"""
bt_nominal : Hz (constant)
bt_turns = bt_speed_post*bt_nominal*bt_criterion_post : 1
bt_phase = {N_PHASES}*(bt_turns - floor(bt_turns)) : 1
bt_waveform = int((bt_speed_post*bt_nominal - bt_slowest)/bt_spacing + 0.5) : integer
bt_entry = {N_PHASES + 1}*bt_waveform + int(bt_phase) : integer
"""
RETRIEVE = "retrieved = " + between("bt_waveforms", "bt_entry", "(bt_phase - floor(bt_phase))")


def per_trial(model: BeatFrequency, build: Build) -> Option | None:
    def add_to(bank: Circuit) -> None:
        output, size, animals = bank.output, model.n_criteria, Bank(model, build.seed)
        low, high = np.multiply(model.band_hz, [min(model.speeds), max(model.speeds)])
        undrugged = animals.true_frequencies[1.0]
        low, high = min(low, undrugged[0]), max(high, undrugged[-1])
        frequencies = np.linspace(low, high, N_FREQUENCIES)
        waveforms = model.cycles.waveforms(frequencies, N_PHASES)
        output.namespace.update(
            noise.functions(),
            bt_waveforms=table(waveforms, f"{build.name}_waveforms"),
            bt_slowest=low * Hz,
            bt_spacing=(frequencies[1] - low) * Hz,
            bt_n_criteria=size,
        )

        neurons, named = output.indices[:], build.part("criteria")
        stored = Synapses(output, output, CRITERIA, on_pre=FETCH, on_event="recall", **named)
        stored.connect(i=np.repeat(neurons, size), j=np.repeat(neurons, size))
        drawn = [animals.stored(k % build.trials, k // build.trials) for k in neurons]
        stored.criterion_, stored.speed = np.concatenate(drawn, axis=1)
        stored.bt_number = np.tile(np.arange(size), neurons.size)
        bank.memory.bt_nominal_ = np.tile(undrugged, neurons.size)
        output.bt_recalling = 1
        pathways = stored.pre, bank.memory.recall
        schedule_event(output, "recall", noise.keyed(CHOOSE), *pathways, when="before_start")
        bank.criteria, bank.drawn_once = stored, ("memory", "criteria")

    equations = "bt_recalling : 1\nbt_slot : 1\nbt_speed : 1"
    option = Option(add_to, equations, {"recall": "bt_recalling > 0"})
    return option if model.retrieval == "per_trial" else None
