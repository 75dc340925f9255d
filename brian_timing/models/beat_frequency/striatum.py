"""The circuit that the papers draw (PRE figure 2B), with spikes all the way: striatum="spiking".

    oscillators ---- spikes, memory: w_i(T) ----> spiny (n_spiny per trial) ---- votes ----> output

The papers give no equations for it, so these ones are ours. A spike leaves a trace that decays as a
spiny neuron's potential does. The potential is then the papers' dot product (BMC eq. 3) of the
traces at the reinforcement with the present ones.
"""

from typing import Any

import numpy as np
from brian2 import NeuronGroup, Synapses

from ...circuit.building import Build, schedule_event
from ...circuit.circuit import Circuit
from ...engine.brian import private
from .calibration import BeatFrequency
from .memory import Bank
from .oscillators import declare_abilities, follow_changes, oscillator_group

SPINY = """
dv/dt = -v/bt_tau : 1  # 0 at rest, and 1 when the stored pattern of spikes comes again
w_mean = w_sum/bt_size : 1
w_power = clip(w_squares - w_sum*w_mean, 1e-30, inf) : 1
w_sum : 1
w_squares : 1
stale : 1       # 1 if the weights have changed, so that their sums must be computed again
reinforced : 1
bt_voted : 1    # 1 once it has fired in this trial, since the output counts each neuron once
"""
# The mean weight is taken off, as inhibition would, or the cue's own volley would fire every cell.
ON_SPIKE = "v_post += (weight - w_mean_post)/w_power_post"
STORE = "weight = exp(-(t - lastspike_pre)/bt_tau)"
FORGET_SUMS = "stale = 0\nw_sum = 0\nw_squares = 0"
TALLY = "w_sum_post += weight\nw_squares_post += weight**2"
# The neurons take turns, so that the population holds the last n_spiny reinforcements.
TURN = "turn : 1  # reinforcements until this neuron stores one"
TAKE_TURN = "reinforced = int(turn < 0.5)\nturn += bt_n_spiny*reinforced - 1"

# The response comes when most of the neurons that hold a memory have fired.
OUTPUT = "armed : 1\ncount : 1\nn_stored : 1"
RESPONDS = "armed > 0 and count > clip(n_stored, 1, bt_n_spiny)/2"


def network(model: BeatFrequency, build: Build, cue: Any, reinforcement: Any) -> Circuit:
    trials, size, n_spiny = build.trials, model.size, model.n_spiny
    neurons = np.arange(trials * len(model.criteria))  # one output neuron per target and trial
    build.check_memory(size * (250.0 + 70.0 * len(model.criteria) * n_spiny))
    constants = {
        "bt_tau": model.spiny_tau,
        "bt_threshold": model.detection_threshold,
        "bt_size": size,
        "bt_n_spiny": n_spiny,
    }

    # Groups
    oscillators, tuned = oscillator_group(model, build)
    spiny = NeuronGroup(
        neurons.size * n_spiny,
        SPINY + ("" if reinforcement is None else TURN),
        threshold="v > bt_threshold",
        reset="v = 0\nbt_voted = 1",
        events={"tally": "stale > 0", "store": "reinforced > 0"},
        method="exact",
        **build.part("spiny", constants),
    )
    spiny.stale = 1
    private.add_to_states(spiny, "bt_voted")
    output = NeuronGroup(
        neurons.size,
        OUTPUT,
        threshold=RESPONDS,
        reset="armed = 0",
        **build.part("output", constants),
    )
    output.armed = float(cue is None)

    # Synapses
    cells = np.arange(len(spiny), dtype=np.int32)
    owners = cells // n_spiny
    memory = Synapses(
        oscillators,
        spiny,
        "weight : 1  # w_i(T): the oscillator's trace at the reinforcement",
        on_pre=ON_SPIKE,
        on_post={"tally": TALLY, "store": STORE},
        on_event={"pre": "spike", "tally": "tally", "store": "store"},
        **build.part("memory", constants),
    )
    own_oscillators = (owners % trials * size)[:, None] + np.arange(size, dtype=np.int32)
    memory.connect(i=own_oscillators.ravel(), j=np.repeat(cells, size))
    schedule_event(spiny, "tally", FORGET_SUMS, memory.tally, when="start")
    schedule_event(spiny, "store", "reinforced = 0\nstale = 1", memory.store, when="after_resets")
    votes = Synapses(spiny, output, on_pre="count_post += 1 - bt_voted_pre", **build.part("votes"))
    votes.connect(i=cells, j=owners)

    parts = {"oscillators": oscillators, "memory": memory, "spiny": spiny, "votes": votes}
    bank = Circuit(output, name=build.name, **parts)
    bank.drawn_once = ("memory",)
    bank.usual_record = "oscillators.spikes", "spiny.spikes", "spiny.v", "output.spikes"
    tuned.add_to(bank)

    # The memory starts out trained, unless the user gives reinforcements to train it.
    if reinforcement is None:
        animals = Bank(model, build.seed)
        traces = [animals.spike_traces(k % trials, k // trials) for k in neurons]
        memory.weight, output.n_stored = np.concatenate(traces, axis=None), n_spiny
    else:
        spiny.turn = cells % n_spiny
        each = neurons if getattr(reinforcement, "N", 0) == neurons.size else neurons % trials
        bank.reinforcer = build.link(
            "reinforcer", reinforcement, spiny, TAKE_TURN, each[owners], what="reinforcement"
        )
        code = "n_stored += 1\narmed = 0"
        bank.reinforce_output = build.link("reinforce_output", reinforcement, output, code, each)

    declare_abilities(bank, model)
    bank.subjective_time = output, "2*count/clip(n_stored, 1, bt_n_spiny)"
    bank.can("reset", spiny, "v = 0\nbt_voted = 0", owners % trials)
    bank.can("reset", output, "armed = 1\ncount = 0", neurons % trials)
    bank.can("wait", output, "armed = 0\ncount = 0", neurons % trials)
    if reinforcement is None:  # a reward replaces the share `turnover` of the memories
        bank.can("learn", spiny, f"reinforced = int(rand() < {model.turnover!r})", owners % trials)
    return build.finish(bank, cue, follow_changes)
