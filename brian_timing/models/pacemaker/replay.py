"""Record some of the shortcut's trials, by driving the circuit with their spikes."""

from functools import partial
from typing import Any

import numpy as np
from brian2 import second

from ... import work
from ...circuit.circuit import Circuit
from ...engine.numerics.functions import table
from ...running.outcome import Arrays
from ...running.recorder.activity import Activity, Events, one_spike_each
from ...running.recorder.selection import Selection
from ...running.replaying import through_the_circuit
from . import shortcut
from .builder import pacemaker_timer
from .cells import NEVER
from .parameters import PacemakerTimer
from .population import Population

NEXT_IN_THE_LIST = "bt_next += 1\nnext_spike = bt_spike_times(0*second, bt_next)"


def _spike_steps(model: PacemakerTimer, cells: Population, seed: int, trial: int) -> np.ndarray:
    """Return the steps of each cell's spikes. Each row is padded with steps after the trial."""
    beyond = model.trial_steps + 1
    room = int(float(model.length) / cells.interval_s.min()) + 4
    while True:
        steps = np.full((1, cells.weights.size, room), beyond, np.int32)
        shortcut.run(model, cells, 0, 1, seed, steps, first_trial=trial)
        if (steps[0, :, -1] >= beyond).all():
            return steps[0]
        room *= 2


def _spikes(model: PacemakerTimer, cells: Population, seed: int, selection: Selection) -> Activity:
    neurons, dt = selection.neurons(cells.weights.size), float(model.dt)
    smallest = np.min_scalar_type(model.trial_steps)

    def of_trial(trial: int) -> Events:
        steps = _spike_steps(model, cells, seed, trial)
        steps = steps[neurons] if neurons.size < len(steps) else steps
        inside = steps < int(np.ceil(selection.until / dt - 1e-6))
        counts = inside.argmin(axis=1).astype(np.int32)  # each row rises, and ends outside
        return Events(trial, neurons, counts, steps[inside].astype(smallest), dt)

    events = list(work.in_parallel(of_trial, selection.trials))
    return Activity({"pacemakers.spikes": events}, neurons={"pacemakers": neurons})


def _circuit(
    model: PacemakerTimer, cells: Population, seed: int, trials: range, threshold: float
) -> Circuit:
    """Build the circuit as it was before these trials, with pacemakers that replay their spikes."""
    learned = shortcut.run(model, cells, trials.start, 0, seed).cells
    settings: dict[str, Any] = model.keywords() | {
        "reading": model.describe()["reading"],
        "resume": vars(learned) | {"threshold_sd": np.array([threshold])},
        "threshold": "online" if model.threshold == "online" else threshold,
        "equations": "bt_next : integer",
    }
    timer = pacemaker_timer(model.target, trials=len(trials), seed=0, **settings)
    times = []
    for number, trial in enumerate(trials):
        steps = _spike_steps(model, cells, seed, trial)
        middles = (number * model.trial_steps + steps + 0.5) * float(model.dt)
        times.append(np.where(steps <= model.trial_steps, middles, np.nan))
    lists = np.column_stack([*times, np.full(cells.weights.size, NEVER)])
    lengths, listed = np.isfinite(lists).sum(axis=1), lists[np.isfinite(lists)]
    group, firsts = timer.pacemakers, np.cumsum(lengths) - lengths
    group.namespace["bt_spike_times"] = table(listed * second, "bt_spike_times")
    group.event_codes["spike"] = NEXT_IN_THE_LIST
    group.bt_next, group.next_spike_ = firsts, listed[firsts]
    timer.cue_pacemakers.active = False
    return timer


def run(model: PacemakerTimer, kept: Arrays, seed: int, selection: Selection) -> Activity:
    cells, seed = shortcut.animal(model, seed)
    responses = kept["response_s"][:, None]
    known = one_spike_each("output.spikes", responses, selection)
    # The detector fires at the end of a bin, even if the coincidence is dated earlier.
    fired = responses - float(model.effector_delay) + kept["learned"][:, None] * float(model.lead)
    known |= one_spike_each("detector.spikes", fired, selection)
    if "pacemakers.spikes" in selection.events:
        known |= _spikes(model, cells, seed, selection)
    build = partial(_circuit, model, cells, seed, selection.trials, float(kept["threshold_sd"][0]))
    return known | through_the_circuit(build, selection.without(*known.events), float(model.length))
