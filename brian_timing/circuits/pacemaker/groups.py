"""The pacemaker timer's Brian objects."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Clock, Equations, NeuronGroup, Synapses, linked_var, second

from ...engine import noise, private
from ...engine.heun import heun
from ...theory import pacemakers as theory
from ..circuit import Label, connect_trigger, schedule_event
from .detector import ONLINE_DOWN, ONLINE_UP
from .population import SHORTEST, Population
from .stdp import stdp_synapses

if TYPE_CHECKING:
    from .model import PacemakerTimer

BIN = theory.BIN * second
NEVER = 1e9 * second
PACEMAKERS = """
next_spike : second
first_spike : second (constant)
interval : second (constant)
interval_cv : 1 (constant)
bt_row : integer (constant)
"""
DETECTOR = """
input : 1
baseline : 1
baseline_variance : 1
threshold_sd : 1
onset : second
fired : second
armed : 1
cued : 1
stimulated : 1
n_cues : 1
last_plastic_trial : 1
steps = timestep(t - onset, dt) : integer
bin_ends = n_cues > 0 and steps > 0 and steps % timestep(bt_bin, dt) == 0 : boolean
past_blank = steps >= timestep(bt_bin + bt_blank + dt/2, dt) : boolean
at_target = steps == timestep(bt_target + dt/2, dt) : boolean
coincident = input > baseline + threshold_sd*sqrt(baseline_variance) : boolean
"""
SCHEDULE = """
remaining : 1
onset : second (linked)
n_cues : 1 (linked)
"""
RESTART = """
onset_post = t
armed_post = 1
cued_post = 1
input_post = 0
baseline_post = 0
baseline_variance_post = 0
"""
# Each cell's chance of a spike in a bin, once the cue is forgotten.
SHARE = "share = clip(bt_bin/interval_pre, 0, 1) : 1"
BASELINE = "baseline_post += weight*share\nbaseline_variance_post += weight**2*share*(1 - share)"
ONLINE_RULE = (
    f"threshold_sd = clip(threshold_sd - {ONLINE_DOWN}*int(armed > 0 or fired > t - dt/2)"
    f" + {ONLINE_UP}*int(armed < 1 and t - fired > 2*bt_delay + dt/2), 1, inf)"
)


def _pacemakers(model: "PacemakerTimer", cells: Population, name: str, clock: Clock) -> NeuronGroup:
    group = NeuronGroup(
        cells.weights.size,
        Equations(PACEMAKERS) + (model.equations or ""),
        threshold="next_spike < t + dt",
        reset=noise.keyed(
            f"next_spike += clip(interval*(1 + interval_cv*randn()), {SHORTEST}*second, inf*second)"
        ),
        method=heun,
        clock=clock,
        name=name,
        namespace=dict(noise.functions()),
    )
    group.next_spike, group.bt_row = NEVER, np.arange(len(group))
    group.first_spike_, group.interval_, group.interval_cv = (
        cells.first_spike_s,
        cells.interval_s,
        cells.interval_cv,
    )
    group.variables["bt_row"].read_only = True
    return group


def _population(pacemakers: Any, synapses: Synapses) -> Population:
    return Population(
        np.array(pacemakers.first_spike_[:]),
        np.array(pacemakers.interval_[:]),
        np.array(pacemakers.interval_cv[:]),
        np.array(synapses.weight[:]),
    )


def _schedule(model: "PacemakerTimer", detector: NeuronGroup, name: str) -> NeuronGroup:
    """Gives a cue in its first step, and another at the end of each trial."""
    schedule = NeuronGroup(
        1,
        SCHEDULE,
        threshold="remaining > 0 and (n_cues == 0 or t - onset > bt_length - dt/2)",
        reset="remaining -= 1",
        clock=detector.clock,
        name=name,
        namespace={"bt_length": model.length},
    )
    schedule.onset, schedule.n_cues = linked_var(detector, "onset"), linked_var(detector, "n_cues")
    return schedule


def _detector(model: "PacemakerTimer", name: str, clock: Clock, own_stimulus: bool) -> NeuronGroup:
    driven = "(stimulated > 0 or at_target)" if own_stimulus else "stimulated > 0"
    detector = NeuronGroup(
        1,
        DETECTOR,
        threshold=f"armed > 0 and ({driven} or (bin_ends and past_blank and coincident))",
        reset="armed = 0\nfired = t",
        events={
            "bin": "bin_ends",
            "cue": "cued > 0",
            "stimulus": f"{driven} and n_cues > 0 and n_cues <= last_plastic_trial",
        },
        clock=clock,
        name=name,
        namespace={
            "bt_bin": BIN,
            "bt_blank": model.blanked,
            "bt_target": model.target,
            "bt_delay": model.effector_delay,
        },
    )
    detector.threshold_sd, detector.last_plastic_trial = model.first_threshold, 1e18
    detector.run_on_event("bin", "input = 0", when="before_synapses")
    detector.run_regularly("stimulated = 0", when="resets", name=f"{name}_unstimulated")
    return detector


def _without_share(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The first release stored it."""
    return {name: values for name, values in state.items() if name != "share"}


def assemble(
    model: "PacemakerTimer",
    trials: int,
    name: str,
    clock: Clock,
    seed: int,
    cue: Any = None,
    stimulus: Any = None,
    spikes: Any = None,
) -> dict[str, Any]:
    """`spikes` is a group that stands in for the pacemakers, to replay given spike times."""
    cells = model.population(seed)
    parts: dict[str, Any] = {}
    detector = _detector(model, f"{name}_detector", clock, own_stimulus=stimulus is None)
    if cue is None:
        cue = parts["schedule"] = _schedule(model, detector, f"{name}_schedule")
        cue.remaining = trials

    def trigger(role: str, source: Any, target: Any, code: str) -> None:
        what, rows = role.split("_")[0], np.zeros(len(target), int)
        namespace = dict(noise.functions())
        parts[role] = connect_trigger(
            what, source, target, rows, code, f"{name}_{role}", clock=clock, namespace=namespace
        )

    if spikes is None:
        spikes = parts["pacemakers"] = _pacemakers(model, cells, f"{name}_pacemakers", clock)
        latency = noise.keyed(
            f"first_spike_post*(1 + {model.first_cv!r}*randn())", row="bt_row_post"
        )
        trigger(
            "cue_pacemakers",
            cue,
            spikes,
            f"next_spike_post = t + clip({latency}, {SHORTEST}*second, inf*second)",
        )
    trigger("cue_detector", cue, detector, RESTART)
    if stimulus is not None:
        trigger("stimulus_detector", stimulus, detector, "stimulated_post = 1")

    synapses = stdp_synapses(
        spikes,
        detector,
        "input_post += weight",
        learning_rate=model.learning_rate,
        tau=model.stdp_tau,
        post_event="stimulus",
        apply_event="cue",
        on_apply=BASELINE,
        equations=SHARE,
        namespace={"bt_bin": BIN},
        clock=clock,
        name=f"{name}_synapses",
    )
    synapses.connect(i=np.arange(cells.weights.size), j=0)
    synapses.weight = cells.weights
    private.migrate_states(synapses, _without_share)
    schedule_event(detector, "cue", "cued = 0\nn_cues += 1", synapses.apply, when="after_resets")
    learns = ONLINE_RULE if isinstance(model.threshold, str) else ""
    schedule_event(detector, "stimulus", learns, synapses.post, when="before_resets")

    output = NeuronGroup(
        1, "due : 1", threshold="due > 0", reset="due = 0", clock=clock, name=f"{name}_output"
    )
    delay = model.effector_delay
    effector = Synapses(
        detector, output, on_pre="due_post = 1", delay=delay, clock=clock, name=f"{name}_effector"
    )
    effector.connect(i=0, j=0)
    # Both come before the output's threshold, so that the effector adds no step to its delay.
    detector.set_event_schedule("spike", when="thresholds", order=-2)
    effector.pre.when, effector.pre.order = "thresholds", -1
    return parts | {
        "drawn_once": ("synapses.weight", *({"pacemakers"} & parts.keys())),
        "cells": Label(
            partial(_population, spikes, synapses), "Set the pacemakers' variables, or the weights."
        ),
        # The last bin ends in the step after the last trial.
        "duration": Label(lambda: trials * model.length + clock.dt, "Set schedule.remaining."),
        "detector": detector,
        "synapses": synapses,
        "effector": effector,
        "output": output,
    }
