"""The beat frequency model's Brian objects."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Clock, Equations, NeuronGroup, Quantity, Synapses

from ...engine import quantities
from ...engine.heun import heun
from ..circuit import connect_trigger, schedule_event
from .memory import Bank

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
"""
MEMORY = """
weight : 1
retrieved : 1
weighted_post = weight*activity_pre : 1 (summed)
recalled_post = retrieved*activity_pre : 1 (summed)
activity_sum_post = activity_pre : 1 (summed)
activity_squares_post = activity_pre**2 : 1 (summed)
"""
# Sums over the weights alone are taken only at the start, at a cue and after a reinforcement.
TALLY = "w_sum_post += weight\nw_squares_post += weight**2\nretrieved_squares_post += retrieved**2"


def _oscillators(
    model: "BeatFrequency", bank: Bank, trials: int, name: str, clock: Clock
) -> NeuronGroup:
    cell, variables = model.cell, sorted(model.cell.equations.diff_eq_names)

    def unit_of(variable: str) -> str:
        return quantities.unit_name(Quantity(1, dim=cell.equations[variable].dim))

    lines = [
        f"activity = {cell.output}/({unit_of(cell.output)}) - mean_output : 1 (constant over dt)",
        "mean_output : 1 (constant)",
        "frequency : Hz (constant)",
        *(f"bt_start_{variable} : {unit_of(variable)} (constant)" for variable in variables),
    ]
    equations = cell.equations + Equations("\n".join(lines)) + (model.equations or "")
    frequencies = np.concatenate([bank.test_frequencies(trial) for trial in range(trials)])
    group = NeuronGroup(
        frequencies.size,
        equations,
        method=heun,
        clock=clock,
        name=name,
        namespace=dict(cell.parameters),
    )
    cell.initialise(group, bank.cycles.control(frequencies), but=variables)
    group.frequency_, group.mean_output = frequencies, bank.cycles.mean(frequencies)
    for variable in variables:
        for prefix in ("", "bt_start_"):
            setattr(group, f"{prefix}{variable}_", bank.cycles.start(variable, frequencies))
    return group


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
    oscillators = _oscillators(model, bank, trials, f"{name}_oscillators", clock)
    neurons = np.arange(trials * len(model.criteria))
    output = NeuronGroup(
        neurons.size,
        SPINY,
        threshold="armed > 0 and match > bt_threshold",
        reset="armed = 0",
        events={"tally": "stale > 0", "store": "reinforced > 0"},
        clock=clock,
        name=f"{name}_output",
        namespace={
            "bt_threshold": model.spike_threshold,
            "bt_size": size,
            "bt_centre": int(model.removes_mean),
        },
    )
    output.armed, output.stale = float(cue is None), 1
    state = "(1 + activity_pre)/2" if model.weights == "positive" else "activity_pre"
    memory = Synapses(
        oscillators,
        output,
        MEMORY,
        on_post={
            "tally": TALLY,
            "store": f"weight += ({state} - weight)/n_stored_post\nretrieved = activity_pre",
        },
        on_event={"tally": "tally", "store": "store"},
        clock=clock,
        name=f"{name}_memory",
    )
    memory.connect(
        i=np.tile(np.arange(trials * size), len(model.criteria)), j=np.repeat(neurons, size)
    )
    forget = "stale = 0\nw_sum = 0\nw_squares = 0\nretrieved_squares = 0"
    schedule_event(output, "tally", forget, memory.tally, "start")
    schedule_event(
        output,
        "store",
        "reinforced = 0\nn_stored += 1\narmed = 0\nstale = 1",
        memory.store,
        "after_resets",
    )
    parts = {"oscillators": oscillators, "memory": memory, "output": output}

    if reinforcement is None:
        stored = [bank.memory(k % trials, k // trials) for k in neurons]
        memory.weight = np.concatenate([each.weights for each in stored])
        memory.retrieved = np.concatenate([each.retrieved for each in stored])
        parts["retrieved"] = Quantity([each.criterion for each in stored], dim=model.target.dim)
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
    if cue is not None:
        restart = "\n".join(
            f"{v}_post = bt_start_{v}_post" for v in sorted(model.cell.equations.diff_eq_names)
        )
        for role, group, trial_of_row, code in [
            ("cue_oscillators", oscillators, np.arange(trials * size) // size, restart),
            ("cue_output", output, neurons % trials, "armed_post = 1\nstale_post = 1"),
        ]:
            parts[role] = connect_trigger(
                "cue", cue, group, trial_of_row, code, f"{name}_{role}", clock=clock
            )
    return parts
