"""Units that interact (section 3.3), switch back (6.1), have several cells, or start at random."""

from typing import Any

import numpy as np
from brian2 import Synapses
from brian2.utils.stringtools import word_substitute

from ... import quantities
from ...circuit.building import Build, Option, schedule_event
from ...circuit.circuit import Circuit
from ...engine.numerics.heun import Heun
from ...neurons.cell import unit_of
from .parameters import Stopwatch
from .unit_code import UnitCode

# Eq. 6, p_i = p f(x_1 ... x_M), with f = 1 + w*peers. The calibration gives `formula`: the control
# at which a unit switches f times as fast.
INTERACTIONS = """
peers : 1  # the active share of a unit's inputs
paced_control = {formula} : {unit}
"""
SWITCHES_BACK = "activated > 0 and rand() < -expm1(-bt_switch_back*dt)"


def counting(model: Stopwatch, code: UnitCode, on: str, off: str) -> dict[str, Any]:
    """Return keywords for `Synapses` that run `on` at an activation and `off` at a switch back."""
    on_pre, on_event = {"pre": on}, {"pre": code.event}
    if model.switch_back:
        on_pre["back"], on_event["back"] = off, "switch_back"
    return {"on_pre": on_pre, "on_event": on_event}


def interactions(model: Stopwatch, code: UnitCode, build: Build, formula: str) -> Option | None:
    n_units, size = model.n_units, code.unit.n_cells
    n_inputs = max(round(model.connectivity * (n_units - 1)), 1)

    def add_to(watch: Circuit) -> None:
        inputs = []
        for trial in range(build.trials):
            order = np.random.default_rng([build.seed, trial]).random((n_units, n_units))
            np.fill_diagonal(order, np.inf)
            inputs.append(np.argsort(order)[:, :n_inputs] + trial * n_units)
        units, share = watch.units, f"1.0/{n_inputs}"
        pathways = counting(model, code, f"peers_post += {share}", f"peers_post -= {share}")
        watch.interactions = Synapses(units, units, **pathways, **build.part("interactions"))
        watch.interactions.connect(
            i=np.repeat(np.concatenate(inputs), size, axis=0).ravel() * size,
            j=np.repeat(units.indices[:], n_inputs),
        )
        watch.drawn_once = (*watch.drawn_once, "interactions")

    unit = quantities.unit_name(code.unit.control_range[0])
    equations = INTERACTIONS.format(formula=formula, unit=unit)
    return Option(add_to, equations) if model.interacts else None


def switching_back(model: Stopwatch, code: UnitCode) -> Option | None:
    if not model.switch_back:
        return None
    code.constants["bt_switch_back"] = model.switch_back
    together = code.adapted(SWITCHES_BACK, row=f"i // {code.unit.n_cells}")  # one draw per unit
    return Option(
        lambda watch: watch.units.run_on_event("switch_back", code.restart()),
        events={"switch_back": together},
    )


def several_cells(code: UnitCode, build: Build) -> Option | None:
    """Section 4.2: a unit's cells are coupled, and it activates when all are ready."""
    unit, size = code.unit, code.unit.n_cells

    def add_to(watch: Circuit) -> None:
        units = watch.units
        post = np.repeat(units.indices[:], size)
        pre = post - post % size + np.tile(np.arange(size), len(units))
        if unit.coupling:
            method = Heun() if code.synaptic_state else "exact"
            named = build.part("recurrent", code.constants)
            watch.recurrent = Synapses(units, units, unit.coupling, method=method, **named)
            watch.recurrent.connect(i=pre[pre != post], j=post[pre != post])
        if code.synaptic_state:
            forget = "\n".join(f"{name} *= 1 - bt_restarted_post" for name in code.synaptic_state)
            watch.recurrent.run_regularly(forget, name=f"{watch.recurrent.name}_restart")
            units.run_regularly("bt_restarted = 0", when="after_start", name=f"{units.name}_go_on")

        of_source = {name: f"{name}_pre" for name in units.equations}
        ready = word_substitute(code.embedded.code(unit.activated), of_source)
        summed = f"n_ready_post = int({ready}) : 1 (summed)"
        watch.tally = Synapses(units, units, summed, **build.part("tally", code.constants))
        watch.tally.connect(i=pre, j=post)
        # The count runs after this step's spikes, and before the activation event that needs it.
        counter = watch.tally.summed_updaters["n_ready_post"]
        counter.when, counter.order = "after_thresholds", -1

    equations = "n_ready : 1" + ("\nbt_restarted : 1" if code.synaptic_state else "")
    return Option(add_to, equations) if size > 1 else None


def random_start(code: UnitCode) -> Option | None:
    """Draw random initial values anew in each trial's first step, unless the user has set them."""
    unit = code.unit
    drawn = {v: x for v, x in unit.initial.items() if isinstance(x, str) and v in code.changing}
    if unit.starts_alike or not drawn:
        return None

    def add_to(watch: Circuit) -> None:
        lines = []
        for name, value in drawn.items():
            getattr(watch.units, f"bt_built_{name}").set_item(slice(None), name, namespace={})
            as_built = f"int(abs({name} - bt_built_{name}) <= 1e-6*abs({name}))"
            blend = f"{as_built}*({value}) + (1 - {as_built})*{name}"
            is_boolean = unit.equations[name].var_type == "boolean"
            lines.append(f"{name} = {value if is_boolean else blend}")
        redraw = "\n".join([*lines, "bt_starting = 0"])
        schedule_event(watch.units, "first_step", redraw, when="before_start", order=-2)
        watch.units.bt_starting = 1

    built = [f"bt_built_{name} : {unit_of(unit.equations[name])}" for name in drawn]
    return Option(add_to, "\n".join(["bt_starting : 1", *built]), {"first_step": "bt_starting > 0"})
