"""What a running stop-watch can be told to do. Only the reset and eq. 10 are the paper's.

The groups that these need are made when an ability is first used, so a plain run has none.
"""

import math
from functools import partial

import numpy as np
from brian2 import NeuronGroup, Synapses, linked_var

from ...circuit.abilities import on_pre
from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.brian import namespaces, private
from ...engine.ir import precision
from .circuit import READOUTS
from .measurement import calibration_of
from .parameters import Stopwatch
from .unit_code import UnitCode

WAIT = "\narmed = 0"  # This is appended to the code of a restart.
PAUSE = "armed = (1 - value)*(1 - activated)"

# For decay, each unit has a gate, whose spike puts it back in its spontaneous state.
GATES = "activated : 1 (linked)\npaused : 1\nfalling : 1"
DECAY = "falling = int(rand() > value)"

# This group holds the duration that a trial's units are set to, and moves their control with it.
PACE = """
log_duration : 1
log_applied : 1
armed : 1 (linked)  # the output, until it responds
"""
LEARNING_RATE = 0.05  # beta in eq. 10
LEARN = "log_duration += log(1 + bt_beta*(1 - 2*armed))"
# A schedule that rewards only late responses says itself which case of eq. 10 holds.
AFTER_A_RESPONSE = {
    "unrewarded": "log_duration += log(1 + bt_beta)",
    "rewarded": "log_duration += log(1 - bt_beta)",
}
HEADROOM = (4, 3, 2, 1.5, 1.2)  # The pace can change by the first factor that the unit reaches.


def declare_abilities(watch: Circuit, model: Stopwatch, build: Build) -> None:
    _on_units(watch, "wait", UnitCode(model).restart_of_a_trial() + WAIT)
    watch.can("wait", watch.output, READOUTS[model.readout].on_cue + WAIT)
    _declare_behaviour(watch, model)
    if not model.switch_back:
        _on_units(watch, "pause", PAUSE)
    if model.interacts:
        return
    own = model, build, watch.output  # a user's builder may give the circuit another output
    if not model.switch_back and model.readout != "poisson":
        watch.can("decay", partial(_add_gates, *own))
    if model.mu is None:
        watch.can("change_speed", partial(_add_pace, *own))
        if model.readout != "sigmoid":  # which responds many times
            for ability in ("learn", *AFTER_A_RESPONSE):
                watch.can(ability, partial(_add_pace, *own))


def _declare_behaviour(watch: Circuit, model: Stopwatch) -> None:
    """The subjective time is the one by which so many memoryless units are expected to switch."""
    if model.readout == "sigmoid":
        watch.actions = {"press": watch.output}  # eq. 5 is the paper's own rate of responding
        return
    count = "count" if model.readout == "threshold" else "(level - bt_resting_level)/bt_step"
    # One more than there are units, so that the time is finite when all have switched.
    share = f"clip({count}, 0, {model.n_units})/{model.n_units + 1}"
    watch.subjective_time = (
        watch.output,
        f"log(1 - {share})/log(1 - bt_threshold/{model.n_units + 1})",
    )


def _on_units(watch: Circuit, ability: str, code: str) -> None:
    watch.can(ability, watch.units, code)
    precision.allow_pathway(watch.units, on_pre(watch.units, code))


def _onto_units(watch: Circuit, source: NeuronGroup, code: str, named: dict) -> Synapses:
    """Each of the source's neurons acts on an equal share of the units' cells."""
    cells = np.arange(len(watch.units))
    synapses = Synapses(source, watch.units, on_pre=code, **named)
    synapses.connect(i=cells // (cells.size // len(source)), j=cells)
    synapses.pre.when = "before_resets"
    private.promise_one_event_a_target(synapses)
    precision.allow_pathway(watch.units, code)
    return synapses


def _add_gates(model: Stopwatch, build: Build, output: NeuronGroup, watch: Circuit) -> None:
    units, n_cells = watch.units, model.noisy_unit.n_cells
    size = len(units) // n_cells
    fires = "falling > 0 and activated > 0"
    gates = NeuronGroup(size, GATES, threshold=fires, reset="", **build.part("gates", {}))
    gates.run_regularly("falling = 0", when="resets", name=f"{gates.name}_close")
    gates.activated = linked_var(units, "activated", index=np.arange(size) * n_cells)
    code = f"{on_pre(units, UnitCode(model).restart())}\narmed_post = 1 - paused_pre"
    falls = _onto_units(watch, gates, code, build.part("falls", units.namespace))
    losses = Synapses(gates, output, on_pre="count_post -= 1", **build.part("losses", {}))
    losses.connect(i=np.arange(size), j=np.arange(size) // model.n_units)
    watch.gates = gates
    watch.add(falls, losses)
    namespaces.shelter(watch.everything())
    watch.can("decay", gates, DECAY)
    watch.can("pause", gates, "paused = value")


def _add_pace(model: Stopwatch, build: Build, output: NeuronGroup, watch: Circuit) -> None:
    if hasattr(watch, "pace"):
        return
    curve = calibration_of(model).rough.curve_around([float(model.target)], HEADROOM)
    ends = {"bt_shortest": math.log(curve.shortest), "bt_longest": math.log(curve.longest)}
    watch.pace = pace = NeuronGroup(
        len(output),
        PACE,
        threshold="log_duration != log_applied",
        reset="log_applied = log_duration",
        **build.part("pace", {**ends, "bt_beta": LEARNING_RATE}),
    )
    pace.log_duration = pace.log_applied = math.log(float(model.target))
    pace.armed = linked_var(output, "armed")
    moved = curve.moved("log_applied_pre", "log_duration_pre")
    named = build.part("new_pace", watch.units.namespace)
    new_pace = _onto_units(watch, pace, f"{model.noisy_unit.control} = {moved}", named)
    watch.add(new_pace)
    namespaces.shelter(watch.everything())
    within_reach = "\nlog_duration = clip(log_duration, bt_shortest, bt_longest)"
    watch.can("change_speed", pace, "log_duration -= log(value)" + within_reach)
    if model.readout != "sigmoid":
        for ability, code in {"learn": LEARN, **AFTER_A_RESPONSE}.items():
            watch.can(ability, pace, code + within_reach)
