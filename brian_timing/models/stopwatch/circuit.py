"""The stochastic stop-watch (Almeida & Ledberg 2010, section 2).

    units (M per trial)  ---- count += 1 ---->  output (one per trial)

Each unit switches on at a random time, by the equations of its type in `neurons/`:

    Markov (section 3)         with the chance p dt in each step
    SaddleNode (eq. 7)         dx/dt = mu + beta*x**2 + sigma*xi, until x > 2
    MorrisLecar (eq. 9)        at its first spike
    Microcircuit (section 4.2) when its three cells fire together
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Equations, NeuronGroup, Synapses, linked_var

from ...circuit.building import Build, combined
from ...circuit.circuit import Circuit
from ...engine.brian import private
from ...engine.numerics import noise
from ...errors import InputError
from . import options
from .parameters import Stopwatch
from .unit_code import UnitCode

# Section 2 (i): a unit is spontaneous or activated. Until its cue it is neither.
STATES = """
armed : 1       # spontaneous, and free to switch
activated : 1
bt_counted : 1  # its activation has been signalled, and must not be again if it is rearmed
bt_free = armed*(1 - activated*bt_counted) : 1
"""
# A user may also set `activated`. As a product, this condition compiles to the fastest code.
ACTIVATES = "int(bt_free > 0)*int(({ready}) or activated > 0) > 0"
ON_ACTIVATION = "armed = 0\nactivated = 1\nbt_counted = 1"


@dataclass(frozen=True)
class Readout:
    equations: str
    responds: str
    on_response: str
    on_cue: str


# Section 2 (iv): the response comes when the count reaches f M, at the time T_fM of eqs. 1-4.
THRESHOLD = Readout(
    equations="armed : 1\ncount : 1",
    responds="armed > 0 and count >= bt_threshold",
    on_response="armed = 0",
    on_cue="armed = 1\ncount = 0",
)
# Eq. 5: responses come at random, at a rate that rises with the count.
SIGMOID = Readout(
    equations="""
    armed : 1
    count : 1
    rate = bt_peak/(1 + exp(-bt_slope*(count - bt_midpoint))) : Hz
    """,
    responds="armed > 0 and rand() < rate*dt",
    on_response="",
    on_cue="armed = 1\ncount = 0",
)
# Section 6.1: the cell sees only the units' Poisson spikes, and estimates their summed rate.
POISSON = Readout(
    equations="armed : 1\ndlevel/dt = -level/bt_tau : Hz",
    responds="armed > 0 and level > bt_level",
    on_response="armed = 0",
    on_cue="armed = 1\nlevel = bt_resting_level",
)
EMITS = "rand() < (bt_resting + bt_step*activated)*dt"
READOUTS = {"threshold": THRESHOLD, "sigmoid": SIGMOID, "poisson": POISSON}


def network(
    model: Stopwatch, build: Build, control: float, paced_control: str = "", cue: Any = None
) -> Circuit:
    """The stop-watch with its units at `control`, or at `paced_control` if they interact."""
    unit, code = model.noisy_unit, UnitCode(model)
    rows_per_trial = model.n_units * unit.n_cells
    rows = np.arange(build.trials * rows_per_trial)  # ordered by trial, then unit, then cell
    readout = READOUTS[model.readout]
    extra = combined(
        options.random_start(code),
        options.several_cells(code, build),
        options.switching_back(model, code),
        options.interactions(model, code, build, paced_control),
    )

    # Groups
    units = NeuronGroup(
        rows.size,
        code.embedded.equations() + Equations(STATES + extra.equations),
        events={code.event: ACTIVATES.format(ready=code.ready), **extra.events},
        **code.keywords,
        **build.part("units", code.constants),
    )
    units.run_on_event(code.event, ON_ACTIVATION, when=code.slot)
    unit.initialise(units, control)
    private.migrate_states(units, _with_counted)

    output = NeuronGroup(
        build.trials,
        readout.equations,
        threshold=noise.keyed(readout.responds),
        reset=readout.on_response,
        method="exact",
        **build.part("output", readout_constants(model)),
    )
    units.armed = output.armed = float(cue is None)
    watch = Circuit(output, name=build.name, units=units, activation_event=code.event)

    # Synapses
    first_cells = rows[:: unit.n_cells]
    if readout is POISSON:
        _connect_by_spikes(watch, build, first_cells)
    else:
        counting = options.counting(model, code, on="count_post += 1", off="count_post -= 1")
        watch.synapses = Synapses(units, output, **counting, **build.part("synapses"))
        watch.synapses.connect(i=first_cells, j=first_cells // rows_per_trial)

    watch.drawn_once = tuple(f"units.{name}" for name in unit.initial if name not in code.changing)
    extra.add_to(watch)

    # Section 2 (v): a signal puts every unit back in its spontaneous state.
    watch.can("reset", units, code.restart_of_a_trial())
    watch.can("reset", output, readout.on_cue)

    build.finish(watch, cue, _check_step)
    if model.equations is None:
        code.allow_single(watch)
    return watch


def _with_counted(state: dict[str, Any]) -> dict[str, Any]:
    """A network that an earlier release stored has no `bt_counted`."""
    return {"bt_counted": state["activated"] * (1 - state["armed"])} | state


def _check_step(watch: Circuit) -> None:
    model: Any = watch.model
    if model.mu is None and not model.keeps_its_pace_at(watch.clock.dt):
        raise InputError(
            f"{watch.name} cannot run with a step of dt={watch.clock.dt}: its units were "
            f"calibrated at {model.dt}, and may keep another pace at this step. Make the unit "
            "with this dt, or give the builder `mu` to keep a control of your choice."
        )


def readout_constants(model: Stopwatch) -> dict[str, Any]:
    midpoint = 0.9 * model.n_units if model.sigmoid_midpoint is None else model.sigmoid_midpoint
    tau, level = model.detector
    return {
        **noise.functions(),
        "bt_threshold": model.count_needed,
        "bt_peak": model.sigmoid_peak,
        "bt_slope": model.sigmoid_slope,
        "bt_midpoint": midpoint,
        "bt_resting": model.resting_rate,
        "bt_step": model.rate_step,
        "bt_resting_level": model.n_units * model.resting_rate,
        "bt_tau": tau,
        "bt_level": level,
    }


def _connect_by_spikes(watch: Circuit, build: Build, first_cells: np.ndarray) -> None:
    """For the Poisson readout, give each unit an emitter whose rate follows the unit's state."""
    units, output, n_emitters = watch.units, watch.output, first_cells.size
    watch.emitters = emitters = NeuronGroup(
        n_emitters,
        "activated : 1 (linked)",
        threshold=noise.keyed(EMITS),
        reset="",
        **build.part("emitters", output.namespace),
    )
    index = first_cells if n_emitters < len(units) else None
    emitters.activated = linked_var(units, "activated", index=index)
    named = build.part("synapses", output.namespace)
    watch.synapses = Synapses(emitters, output, on_pre="level_post += 1/bt_tau", **named)
    watch.synapses.connect(i=emitters.indices[:], j=first_cells * build.trials // len(units))
    # A step's spikes count before its threshold, or the step's length would shift the response.
    emitters.set_event_schedule("spike", when="thresholds", order=-2)
    watch.synapses.pre.when, watch.synapses.pre.order = "thresholds", -1
    output.level = output.namespace["bt_resting_level"]
