"""The striatal beat frequency model (Oprisan & Buhusi 2013: PRE section II, BMC figure 2).

    oscillators (N per trial)  ---- memory: w_i(T) ---->  output (one spiny neuron per trial)

The bank is in `oscillators.py`. Here its activity reaches the output as a sum, as in the papers'
equations; in `striatum.py` it does so by spikes, as in their diagram.
"""

from functools import partial
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Synapses

from ...circuit.building import Build, combined, schedule_event
from ...circuit.circuit import Circuit, Label
from ...engine.brian import namespaces
from ...errors import InputError
from . import retrieval
from .calibration import BeatFrequency
from .memory import Bank
from .oscillators import declare_abilities, follow_changes, oscillator_group

MEMORY = """
weight : 1     # w_i(T), BMC eq. 1
retrieved : 1  # the cell's activity at one of the stored criteria
weighted_post = weight*activity_pre : 1 (summed)  # O(t), PRE eq. 1 and BMC eq. 3
recalled_post = retrieved*activity_pre : 1 (summed)
activity_sum_post = activity_pre : 1 (summed)
activity_squares_post = activity_pre**2 : 1 (summed)
"""
SPINY = """
weighted : 1
overlap = weighted - bt_centre*w_sum*activity_sum/bt_size : 1  # O(t), less any mean weight

# The cosine of the angle between w(T) and w(t), after BMC eq. 3
cosine = overlap/(w_length*state_length) : 1
w_length = sqrt(clip(w_squares - bt_centre*w_sum**2/bt_size, 1e-30, inf)) : 1
state_length = sqrt(clip(activity_squares, 1e-12, inf)) : 1
activity_sum : 1
activity_squares : 1
w_sum : 1
w_squares : 1

# Ours: a trial's response is a spike when the bank matches one retrieved state
match = recalled/clip(retrieved_squares, 1e-30, inf) : 1
recalled : 1
retrieved_squares : 1
bt_criterion : second
armed : 1

stale : 1  # 1 if the weights have changed, so that their sums must be computed again
reinforced : 1
n_stored : 1
"""
FORGET_SUMS = "stale = 0\nw_sum = 0\nw_squares = 0\nretrieved_squares = 0"
TALLY = "w_sum_post += weight\nw_squares_post += weight**2\nretrieved_squares_post += retrieved**2"
# Reinforcement adds the present state to the mean of those stored: BMC eq. 1, or eq. 2.
ON_REINFORCEMENT = "reinforced = 0\nn_stored += 1\narmed = 0\nstale = 1"
STORE = {
    "signed": "weight += (activity_pre - weight)/n_stored_post\nretrieved = activity_pre",
    "positive": "weight += ((1 + activity_pre)/2 - weight)/n_stored_post\nretrieved = activity_pre",
}
# The ability to learn: a reward replaces the retrieved state with the chance `turnover`.
ON_REWARD = "reinforced = int(rand() < {!r})\nn_stored = clip(n_stored, 1, inf)"
# Ours, for sessions: twice the share of the output's power that has passed. By Parseval's theorem,
# the squared cosine adds up to 1/(2 B) for a bank whose frequencies span B.
PASSED = "dpassed/dt = 4*bt_band*power : 1\npower : 1"


def network(model: BeatFrequency, build: Build, cue: Any, reinforcement: Any) -> Circuit:
    trials, size, n_targets = build.trials, model.size, len(model.criteria)
    recall = retrieval.per_trial(model, build)
    if recall and reinforcement is not None:
        raise InputError(
            "retrieval='per_trial' needs stored criteria, and with `reinforcement` there are none."
        )
    neuron_bytes = 250.0 * size + 100.0 * model.n_criteria * bool(recall)
    build.check_memory(n_targets * neuron_bytes)
    of_output = combined(recall)

    # Groups
    oscillators, of_cells = oscillator_group(model, build)
    centre = int(model.removes_mean)
    constants = {"bt_threshold": model.detection_threshold, "bt_size": size, "bt_centre": centre}
    output = NeuronGroup(
        trials * n_targets,
        SPINY + of_output.equations,
        threshold="armed > 0 and match > bt_threshold",
        reset="armed = 0",
        events={"tally": "stale > 0", "store": "reinforced > 0", **of_output.events},
        **build.part("output", constants),
    )
    output.armed, output.stale = float(cue is None), 1

    # Synapses
    equations, pathways = MEMORY, {"tally": TALLY, "store": STORE[model.weights]}
    if recall:
        equations, pathways["recall"] = MEMORY + retrieval.LOOKUP, retrieval.RETRIEVE
    memory = Synapses(
        oscillators,
        output,
        equations,
        on_post=pathways,
        on_event={event: event for event in pathways},
        **build.part("memory", constants),
    )
    cells, neurons = np.arange(len(oscillators)), np.arange(len(output))
    memory.connect(i=np.tile(cells, n_targets), j=np.repeat(neurons, size))
    schedule_event(output, "tally", FORGET_SUMS, memory.tally, when="start")
    schedule_event(output, "store", ON_REINFORCEMENT, memory.store, when="after_resets")

    bank = Circuit(output, name=build.name, oscillators=oscillators, memory=memory)
    bank.drawn_once = ("memory",)
    bank.usual_record = "oscillators.activity", "output.spikes"
    of_cells.add_to(bank)
    of_output.add_to(bank)

    # The memory starts out trained, unless the user gives reinforcements to train it.
    if reinforcement is None:
        animals = Bank(model, build.seed)
        stored = [animals.memory(k % trials, k // trials) for k in neurons]
        memory.weight = np.concatenate([each.weights for each in stored])
        memory.retrieved = np.concatenate([each.retrieved for each in stored])
        output.bt_criterion_ = [each.criterion for each in stored]
        bank.retrieved = Label(lambda: output.bt_criterion[:].copy(), "Set memory.retrieved.")
    else:
        each = neurons if getattr(reinforcement, "N", 0) == neurons.size else neurons % trials
        code = "reinforced = 1"
        bank.reinforcer = build.link(
            "reinforcer", reinforcement, output, code, each, what="reinforcement"
        )

    declare_abilities(bank, model)
    bank.subjective_time = partial(_add_passed_power, model, build, output)
    rearm = "armed = 1\nstale = 1" + ("\nbt_recalling = 1" if recall else "")
    bank.can("reset", output, rearm, neurons % trials)
    bank.can("wait", output, "armed = 0", neurons % trials)
    if not recall:
        bank.can("learn", output, ON_REWARD.format(model.turnover), neurons % trials)
    return build.finish(bank, cue, follow_changes)


def _add_passed_power(
    model: BeatFrequency, build: Build, output: NeuronGroup, bank: Circuit
) -> tuple[NeuronGroup, str]:
    named = build.part("envelope", {"bt_band": model.f_max - model.f_min})
    bank.envelope = envelope = NeuronGroup(len(output), PASSED, method="euler", **named)
    named = build.part("to_envelope", output.namespace)
    link = Synapses(output, envelope, "power_post = cosine_pre**2 : 1 (summed)", **named)
    link.connect(i=np.arange(len(output)), j=np.arange(len(output)))
    bank.add(link)
    namespaces.shelter(bank.everything())
    bank.can("reset", envelope, "passed = 0", np.arange(len(output)) % build.trials)
    return envelope, "passed"
