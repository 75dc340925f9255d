"""The striatal beat frequency model (Oprisan & Buhusi 2013: PRE section II, BMC figure 2).

    oscillators (N a trial)  ---- memory: w_i(T) ---->  output (a spiny neuron a trial)

An oscillator follows the equations of its type in `neurons/oscillator_types.py`: v = cos(2 pi f t),
or the Morris-Lecar cell of PRE appendix C.
"""

from typing import Any

import numpy as np
from brian2 import Equations, NeuronGroup, Quantity, Synapses

from ...engine import noise
from ...engine.heun import heun
from ...errors import InputError
from ...neurons.cell import rewritten, unit_of
from ..building import Build, schedule_event, together
from ..circuit import Circuit, Label
from . import options, tuning
from .calibration import BeatFrequency
from .memory import Bank

OSCILLATOR = """
frequency : Hz  # f_i = f_min + i*df
activity = {v}/({unit}) - mean_output : 1 (constant over dt)  # w_i(t)
"""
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

stale : 1  # the sums over the weights are to be taken again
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


def beat_frequency(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "beat_frequency*",
    cue: Any = None,
    reinforcement: Any = None,
    seed: int | None = None,
    **parameters: Any,
) -> Circuit:
    """The striatal beat frequency model, with `target` in its memory (Oprisan & Buhusi 2013).

    The circuit has `oscillators`, `memory` (`Synapses` with a `weight`) and `output`, the spiny
    neurons, whose variables `overlap` and `cosine` are the papers' output. Given several targets,
    neuron c*trials + k holds target c in trial k. A `cue` spike puts the oscillators back in phase.
    Given `reinforcement`, the memory starts empty and each of its spikes stores the present state.
    `seed` fixes the memories; otherwise `brian2.seed` does, as it does each trial's noise.
    `brian-timing models sbf-cosine` lists the `parameters`.

    Departures: the bank grows so as not to alias; positive weights have their mean removed; the
    spike on each trial, which compares the bank with one retrieved criterion, and the rules for
    drugs are ours.
    """
    model = BeatFrequency.create(target, parameters)
    build = Build(model, trials, name, seed, cue, reinforcement)
    trials, size, cell, n_targets = build.trials, model.size, model.cell, len(model.criteria)
    recall = options.retrieval_per_trial(model, build)
    if recall and reinforcement is not None:
        raise InputError(
            "retrieval='per_trial' needs stored criteria, and with `reinforcement` there are none."
        )
    neuron_bytes = 250.0 * size + 100.0 * model.n_criteria * bool(recall)
    build.check_memory(trials * n_targets * neuron_bytes)
    frequencies = np.tile((1 + model.dopamine) * model.frequencies, trials)
    of_cells = together(tuning.tuning(model, frequencies), options.frequency_noise(model))
    of_output = together(recall)

    # Groups
    own = rewritten(cell.equations, lambda eq: eq.expr.code, varying=[cell.control, *cell.derived])
    seen = OSCILLATOR.format(v=cell.output, unit=unit_of(cell.equations[cell.output]))
    oscillators = NeuronGroup(
        trials * size,
        own + Equations(seen + of_cells.equations) + (model.equations or ""),
        events=dict(of_cells.events),
        method=heun,
        **build.part("oscillators", {**cell.parameters, **noise.functions()}),
    )
    centre = int(model.removes_mean)
    constants = {"bt_threshold": model.spike_threshold, "bt_size": size, "bt_centre": centre}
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
        equations, pathways["recall"] = MEMORY + options.LOOKUP, options.RETRIEVE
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
    of_cells.add_to(bank)
    of_output.add_to(bank)

    # The memory is trained already, or by the user's reinforcement.
    if reinforcement is None:
        animals = Bank(model, build.seed)
        stored = [animals.memory(k % trials, k // trials) for k in neurons]
        memory.weight = np.concatenate([each.weights for each in stored])
        memory.retrieved = np.concatenate([each.retrieved for each in stored])
        output.bt_criterion_ = [each.criterion for each in stored]
        bank.retrieved = Label(lambda: output.bt_criterion[:].copy(), "Set memory.retrieved.")
    else:
        each = neurons if getattr(reinforcement, "N", 0) == neurons.size else neurons % trials
        code = "reinforced_post = 1"
        bank.reinforcer = build.trigger(
            "reinforcer", reinforcement, output, code, each, what="reinforcement"
        )

    # The BMC paper's "start gun" puts the oscillators back in phase.
    if cue is not None:
        peak = "".join(f"{v}_post = bt_start_{v}_post\n" for v in cell.state)
        code = peak + "bt_starting_post = 1"
        trial = cells // size
        bank.cue_oscillators = build.trigger("cue_oscillators", cue, oscillators, code, trial)
        code = "armed_post = 1\nstale_post = 1" + ("\nbt_recalling_post = 1" if recall else "")
        bank.cue_output = build.trigger("cue_output", cue, output, code, neurons % trials)
    return build.finish(bank, _follow_changes)


def _follow_changes(bank: Any) -> None:
    tuning.follow_changes(bank.model, bank.oscillators)
    bank.memory.target.stale = 1  # the weights may have been set
