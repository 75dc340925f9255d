"""The group of pacemakers: the spike times of eq. 1, or cells with equations of their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from brian2 import Equations, NeuronGroup, second

from ...circuit.building import Build, schedule_event
from ...engine.numerics import noise
from ...engine.numerics.heun import heun
from ...neurons.embedding import Embedded
from ...neurons.tuning import Tuning
from .parameters import PacemakerTimer
from .population import SHORTEST, Population

NEVER = 1e9  # seconds

# Eq. 1: S_n = S_1 + J_first + (n - 1) I + the sum of the intervals' jitters
EQUATION_1 = """
next_spike : second              # S_n
first_spike : second             # the mean of S_1
interval : second                # I
interval_cv : 1 (constant)
bt_row : integer (constant)
"""
ON_CUE = "next_spike = t + clip(first_spike*(1 + bt_first_cv*randn()), bt_least, inf*ms)"
ON_SPIKE = "next_spike += clip(interval*(1 + interval_cv*randn()), bt_least, inf*ms)"

# A cell with equations follows its `interval`. The cue puts it in the state that follows a spike.
TUNED = """
interval : second
first_spike = bt_interval : second
bt_interval : second  # the nearest to `interval` that the cell can reach
bt_tuned_to : second
bt_running : 1
"""
WITHIN_REACH = "bt_tuned_to = interval\nbt_interval = 1/clip(1/interval, bt_lowest, bt_highest)\n"


@dataclass(frozen=True)
class Pacemakers:
    group: NeuronGroup
    signals: Mapping[str, str]  # the group's code for each ability
    interval: str  # the variable that holds a cell's true mean interval


def pacemakers_of(model: PacemakerTimer, build: Build, cells: Population) -> Pacemakers:
    return (_by_equation_1 if model.cell is None else _tuned)(model, build, cells)


def _by_equation_1(model: PacemakerTimer, build: Build, cells: Population) -> Pacemakers:
    constants = {**noise.functions(), "bt_first_cv": model.first_cv, "bt_least": SHORTEST * second}
    group = NeuronGroup(
        cells.weights.size,
        Equations(EQUATION_1) + (model.equations or ""),
        threshold="next_spike < t + dt",
        reset=noise.keyed(ON_SPIKE),
        method=heun,
        **build.part("pacemakers", constants),
    )
    group.first_spike_, group.interval_ = cells.first_spike_s, cells.interval_s
    group.interval_cv = cells.interval_cv
    group.next_spike = NEVER * second  # silent until the cue
    group.bt_row = np.arange(len(group))
    group.variables["bt_row"].read_only = True
    signals = {
        "reset": noise.keyed(ON_CUE, row="bt_row"),
        "wait": f"next_spike = {NEVER}*second",
        "change_speed": "interval /= value\nfirst_spike /= value",
    }
    return Pacemakers(group, signals, "interval")


def _tuned(model: PacemakerTimer, build: Build, cells: Population) -> Pacemakers:
    cell, cycles = model.spiking_cell, model.cycles
    tuning = Tuning(cell, cycles, {"interval_cv": partial(cycles.column, "cv")})
    embedded = Embedded(cell, "bt_running", model.equations)
    keywords = embedded.keywords(model.n_pacemakers)
    group = NeuronGroup(
        cells.weights.size,
        embedded.equations([cell.control, *cell.derived]) + Equations(TUNED + tuning.equations),
        events={"retune": "interval != bt_tuned_to"},
        **keywords | {"threshold": f"bt_running > 0 and ({keywords['threshold']})"},
        **build.part("pacemakers", {**cell.parameters, **noise.functions()}),
    )
    retune = WITHIN_REACH + tuning.retune("(1/bt_interval)")
    schedule_event(group, "retune", retune, when="before_start")
    tuning.tune(group, 1 / cells.interval_s)
    group.interval_ = group.bt_interval_ = group.bt_tuned_to_ = cells.interval_s
    signals = {
        "reset": tuning.restart(with_a_spike=False) + "\nbt_running = 1",
        "wait": "bt_running = 0",
        "change_speed": "interval /= value",
    }
    return Pacemakers(group, signals, "bt_interval")
