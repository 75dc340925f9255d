"""The beat frequency model's Brian objects."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Clock, NeuronGroup, Quantity, Synapses

from ...errors import InputError
from ..circuit import Label, connect_trigger, schedule_event
from . import recall
from .memory import Bank
from .oscillators import oscillators as bank_of_cells
from .oscillators import restart_from_synapse

if TYPE_CHECKING:
    from .model import BeatFrequency

SPINY = """
overlap = weighted - bt_centre*w_sum*activity_sum/bt_size : 1
w_length = sqrt(clip(w_squares - bt_centre*w_sum**2/bt_size, 1e-30, inf)) : 1
state_length = sqrt(clip(activity_squares, 1e-12, inf)) : 1
cosine = overlap/(w_length*state_length) : 1
match = recalled/clip(retrieved_squares, 1e-30, inf) : 1
weighted : 1
recalled : 1
activity_sum : 1
activity_squares : 1
w_sum : 1
w_squares : 1
retrieved_squares : 1
n_stored : 1
armed : 1
reinforced : 1
stale : 1
bt_criterion : second
"""
MEMORY = """
weight : 1
retrieved : 1
weighted_post = weight*activity_pre : 1 (summed)
recalled_post = retrieved*activity_pre : 1 (summed)
activity_sum_post = activity_pre : 1 (summed)
activity_squares_post = activity_pre**2 : 1 (summed)
"""
# Sums over the weights alone are taken when `stale`: as a run starts, and when they change.
TALLY = "w_sum_post += weight\nw_squares_post += weight**2\nretrieved_squares_post += retrieved**2"


def assemble(
    model: "BeatFrequency",
    trials: int,
    name: str,
    clock: Clock,
    seed: int,
    cue: Any = None,
    reinforcement: Any = None,
) -> dict[str, Any]:
    bank, size = Bank(model, seed), model.size
    recalls = model.retrieval == "per_trial"
    if recalls and reinforcement is not None:
        raise InputError(
            "retrieval='per_trial' needs stored criteria, and with `reinforcement` there are none."
        )
    oscillators = bank_of_cells(model, trials, f"{name}_oscillators", clock)
    state = "(1 + activity_pre)/2" if model.weights == "positive" else "activity_pre"
    events = {"tally": "stale > 0", "store": "reinforced > 0"}
    pathways = {
        "tally": TALLY,
        "store": f"weight += ({state} - weight)/n_stored_post\nretrieved = activity_pre",
    }
    namespace = {
        "bt_threshold": model.spike_threshold,
        "bt_size": size,
        "bt_centre": int(model.removes_mean),
    }
    if recalls:
        events["recall"], pathways["recall"] = "bt_recalling > 0", recall.RETRIEVE
        namespace |= recall.constants(model, name)
    neurons = np.arange(trials * len(model.criteria))
    output = NeuronGroup(
        neurons.size,
        SPINY + (recall.OF_OUTPUT if recalls else ""),
        threshold="armed > 0 and match > bt_threshold",
        reset="armed = 0",
        events=events,
        clock=clock,
        name=f"{name}_output",
        namespace=namespace,
    )
    output.armed, output.stale = float(cue is None), 1
    memory = Synapses(
        oscillators,
        output,
        MEMORY + (recall.OF_MEMORY if recalls else ""),
        on_post=pathways,
        on_event={event: event for event in events},
        namespace=namespace,
        clock=clock,
        name=f"{name}_memory",
    )
    memory.connect(
        i=np.tile(np.arange(trials * size), len(model.criteria)), j=np.repeat(neurons, size)
    )
    forget = "stale = 0\nw_sum = 0\nw_squares = 0\nretrieved_squares = 0"
    schedule_event(output, "tally", forget, memory.tally, when="start")
    schedule_event(
        output,
        "store",
        "reinforced = 0\nn_stored += 1\narmed = 0\nstale = 1",
        memory.store,
        when="after_resets",
    )
    parts = {"oscillators": oscillators, "memory": memory, "output": output}

    if reinforcement is None:
        stored = [bank.memory(k % trials, k // trials) for k in neurons]
        memory.weight = np.concatenate([each.weights for each in stored])
        memory.retrieved = np.concatenate([each.retrieved for each in stored])
        output.bt_criterion_ = [each.criterion for each in stored]
        parts["retrieved"] = Label(
            lambda: Quantity(output.bt_criterion[:], copy=True), "Set memory.retrieved."
        )
    else:
        own = neurons if getattr(reinforcement, "N", 0) == neurons.size else neurons % trials
        parts["reinforcer"] = connect_trigger(
            "reinforcement",
            reinforcement,
            output,
            own,
            "reinforced_post = 1",
            f"{name}_reinforcer",
            clock=clock,
        )
    if recalls:
        parts["criteria"] = recall.criteria(bank, trials, output, memory, f"{name}_criteria")
    if cue is not None:
        restart = restart_from_synapse(model.cell)
        rearm = "armed_post = 1\nstale_post = 1" + ("\nbt_recalling_post = 1" if recalls else "")
        for role, group, trial_of_row, code in [
            ("cue_oscillators", oscillators, np.arange(trials * size) // size, restart),
            ("cue_output", output, neurons % trials, rearm),
        ]:
            parts[role] = connect_trigger(
                "cue", cue, group, trial_of_row, code, f"{name}_{role}", clock=clock
            )
    return parts | {"drawn_once": ("memory", "criteria") if recalls else ("memory",)}
