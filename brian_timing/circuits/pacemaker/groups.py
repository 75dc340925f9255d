"""The pacemaker timer's Brian objects."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Clock, Equations, NeuronGroup, Synapses, second

from ...engine import noise
from ...engine.heun import heun
from ..circuit import connect_trigger, schedule_event
from .detector import ONLINE_DOWN, ONLINE_UP
from .population import SHORTEST, Population
from .stdp import stdp_synapses

if TYPE_CHECKING:
    from .model import PacemakerTimer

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
bin_ends = n_cues > 0 and steps > 0 and steps % bt_bin == 0 : boolean
coincident = input > baseline + threshold_sd*sqrt(baseline_variance) : boolean
"""
RESTART = """
onset_post = t
armed_post = 1
cued_post = 1
input_post = 0
baseline_post = 0
baseline_variance_post = 0
"""
BASELINE = "baseline_post += weight*share\nbaseline_variance_post += weight**2*share*(1 - share)"
ONLINE_RULE = (
    f"threshold_sd = clip(threshold_sd - {ONLINE_DOWN}*int(armed > 0 or fired > t - dt/2)"
    f" + {ONLINE_UP}*int(armed < 1 and t - fired > bt_lead), 1, inf)"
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
    return group


def _detector(model: "PacemakerTimer", name: str, clock: Clock, own_stimulus: bool) -> NeuronGroup:
    driven = "(n_cues > 0 and steps == bt_target)" if own_stimulus else "stimulated > 0"
    detector = NeuronGroup(
        1,
        DETECTOR,
        threshold=(
            f"armed > 0 and ({driven} or (bin_ends and steps - bt_bin >= bt_blank and coincident))"
        ),
        reset="armed = 0\nfired = t",
        events={
            "bin": "bin_ends",
            "cue": "cued > 0",
            "stimulus": f"{driven} and n_cues <= last_plastic_trial",
        },
        clock=clock,
        name=name,
        namespace={
            "bt_bin": model.bin_steps,
            "bt_blank": model.blank_steps,
            "bt_target": model.target_steps,
            "bt_lead": model.longest_good_lead * second,
        },
    )
    detector.threshold_sd, detector.last_plastic_trial = model.first_threshold, 1e18
    detector.run_on_event("bin", "input = 0", when="before_synapses")
    return detector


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
    parts: dict[str, Any] = {
        "cells": cells,
        "duration": (trials * model.trial_steps + 1) * model.dt,
    }
    if cue is None:
        cue = parts["schedule"] = NeuronGroup(
            1,
            "remaining : 1",
            threshold=f"remaining > 0 and timestep(t, dt) % {model.trial_steps} == 0",
            reset="remaining -= 1",
            clock=clock,
            name=f"{name}_schedule",
        )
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
    detector = _detector(model, f"{name}_detector", clock, own_stimulus=stimulus is None)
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
        equations="share : 1 (constant)",
        clock=clock,
        name=f"{name}_synapses",
    )
    synapses.connect(i=np.arange(cells.weights.size), j=0)
    synapses.weight, synapses.share = cells.weights, cells.share
    schedule_event(detector, "cue", "cued = 0\nn_cues += 1", synapses.apply, "after_resets")
    learns = ONLINE_RULE if isinstance(model.threshold, str) else ""
    schedule_event(
        detector, "stimulus", f"stimulated = 0\n{learns}", synapses.post, "before_resets"
    )

    output = NeuronGroup(
        1, "due : 1", threshold="due > 0", reset="due = 0", clock=clock, name=f"{name}_output"
    )
    delay = max(
        model.effector_delay - model.dt, 0 * second
    )  # the output's own step makes up the rest
    effector = Synapses(
        detector, output, on_pre="due_post = 1", delay=delay, clock=clock, name=f"{name}_effector"
    )
    effector.connect(i=0, j=0)
    return parts | {
        "detector": detector,
        "synapses": synapses,
        "effector": effector,
        "output": output,
    }
