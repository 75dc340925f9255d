"""The bank of cortical oscillators (the BMC paper's OSC block), for either kind of striatum.

A cell follows the equations of its type in `neurons/oscillator_types.py`: v = cos(2 pi f t), or the
Morris-Lecar cell of PRE appendix C. It keeps to its `frequency` by looking its settings up in
tables of measured cycles.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from brian2 import Equations, Hz, NeuronGroup, Quantity
from scipy import special

from ... import quantities
from ...circuit.building import Build, Option, combined, schedule_event
from ...circuit.circuit import Circuit
from ...engine.brian import private
from ...engine.numerics import noise
from ...engine.numerics.functions import between, table
from ...engine.numerics.heun import heun
from ...errors import InputError
from ...neurons.cell import rewritten, unit_of
from ...neurons.cycles import Cycles
from ...neurons.oscillator import Oscillator
from .calibration import BeatFrequency

OSCILLATOR = """
frequency : Hz  # f_i = f_min + i*df
activity = {above_mean} : 1 (constant over dt)  # w_i(t)
bt_paused : 1
"""
TUNING = """
trial_frequency = clip(frequency*bt_factor, bt_lowest, bt_highest) : Hz
bt_factor : 1
bt_tuned_to : Hz
bt_tuned_step : second
bt_place : 1
bt_below = int(clip(bt_place, 0, bt_gaps - 0.5)) : integer
bt_starting : 1
"""
# This finds the cell's position in the tables. It cannot be a subexpression, because within one
# block of code Brian does not renew one that depends on a changed variable through another.
FIND_PLACE = "bt_place = bt_gaps*(trial_frequency - bt_lowest)/(bt_highest - bt_lowest)"
OUT_OF_TUNE = "frequency != bt_tuned_to or abs(dt - bt_tuned_step) > 1e-6*dt"
FACTOR = "(1 + bt_frequency_noise*randn())"  # the BMC paper's 1 + x_f
TABLE_SIZE = 4096  # With this many frequencies, linear interpolation is right to about 1e-8.


def oscillator_group(model: BeatFrequency, build: Build) -> tuple[NeuronGroup, Option]:
    """Return the cells of all trials, and the option that tunes them once they are in a circuit."""
    cell = model.cell
    frequencies = np.tile((1 + model.dopamine) * model.frequencies, build.trials)
    tuned = combined(_tuning(model, frequencies), _frequency_noise(model))

    def gated(equation: Any) -> str:
        code = str(equation.expr.code)
        return f"(1 - bt_paused)*({code})" if equation.varname in cell.state else code

    own = rewritten(cell.equations, gated, varying=[cell.control, *cell.derived])
    above_mean = f"{cell.output}/({unit_of(cell.equations[cell.output])}) - mean_output"
    seen = OSCILLATOR.format(above_mean=above_mean)
    constants, spiking = {**cell.parameters, **noise.functions()}, {}
    if model.is_spiking:  # a spike is an upward crossing
        constants["bt_spike_level"] = model.spike_level
        spiking = dict.fromkeys(["threshold", "refractory"], f"{above_mean} > bt_spike_level")
    group = NeuronGroup(
        frequencies.size,
        own + Equations(seen + tuned.equations) + (model.equations or ""),
        events=dict(tuned.events),
        method=heun,
        **spiking,
        **build.part("oscillators", constants),
    )
    return group, tuned


def declare_abilities(bank: Circuit, model: BeatFrequency) -> None:
    """Declare what the oscillators do on each signal. The striatum declares its own part."""
    # The BMC paper's "start gun" puts the oscillators back in phase.
    start_gun = "".join(f"{v} = bt_start_{v}\n" for v in model.cell.state) + "bt_starting = 1"
    if model.is_spiking:  # A cell starts at its peak, and must spike there whatever it was doing.
        start_gun += "\nnot_refractory = True"
    trial = np.arange(len(bank.oscillators)) // model.size
    bank.own_rules = ()  # the papers give no single response, and no equations for drugs
    bank.can("reset", bank.oscillators, start_gun, trial)
    bank.can("pause", bank.oscillators, "bt_paused = value", trial)
    bank.can("change_speed", bank.oscillators, "frequency *= value", trial)
    bank.can("time_several")


def _settings(cell: Oscillator, cycles: Cycles, frequencies: np.ndarray) -> dict[str, Quantity]:
    """Return the values that a cell's variables need for it to run at these frequencies."""

    def like(variable: str, values: np.ndarray) -> Quantity:
        return Quantity(values, dim=cell.equations[variable].dim)

    return {
        "bt_control": like(cell.control, cycles.control(frequencies)),
        "mean_output": Quantity(cycles.mean(frequencies)),
        **{f"bt_start_{v}": like(v, cycles.start(v, frequencies)) for v in cell.state},
    }


def _tables(cell: Oscillator, cycles: Cycles, name: str) -> dict[str, Any]:
    frequencies = np.linspace(*cycles.reach, 2 if cycles.is_linear else TABLE_SIZE)
    settings = _settings(cell, cycles, frequencies)
    return {
        **{f"bt_table_{v}": table(values, f"{name}_{v}") for v, values in settings.items()},
        "bt_lowest": cycles.reach[0] * Hz,
        "bt_highest": cycles.reach[1] * Hz,
        "bt_gaps": frequencies.size - 1,
        "bt_tables_step": cell.dt,
    }


def _looked_up(variable: str) -> str:
    return between(f"bt_table_{variable}", "bt_below", "(bt_place - bt_below)")


def _tuned_code(cell: Oscillator) -> dict[str, str]:
    """Return the code for each variable that depends on the frequency, except the control."""
    tabled = ["bt_control", "mean_output", *(f"bt_start_{v}" for v in cell.state)]
    return {variable: _looked_up(variable) for variable in tabled} | cell.derived


def _retune(cell: Oscillator) -> str:
    # A control that the user has moved stays moved, unless they have set the frequency too.
    moved = f"int(frequency == bt_tuned_to)*({cell.control} - bt_control)"
    lines = [FIND_PLACE, f"{cell.control} = {_looked_up('bt_control')} + {moved}"]
    lines += [f"{variable} = {code}" for variable, code in _tuned_code(cell).items()]
    return "\n".join([*lines, "bt_tuned_to = frequency", "bt_tuned_step = dt"])


def _tuning(model: BeatFrequency, frequencies: np.ndarray) -> Option:
    """Tune the cells to these frequencies, and start each at its peak."""
    cell = model.cell
    settings = _settings(cell, model.cycles, frequencies)

    def add_to(bank: Circuit) -> None:
        group = bank.oscillators
        group.namespace.update(_tables(cell, model.cycles, group.name))
        # Cells are retuned before noise is drawn, and before Brian computes the step's `activity`.
        schedule_event(group, "retune", _retune(cell), when="before_start", order=-4)
        cell.initialise(group, np.asarray(settings["bt_control"]), but=cell.state)
        for variable, values in settings.items():
            setattr(group, variable, values)
        for variable in cell.state:
            setattr(group, variable, settings[f"bt_start_{variable}"])
        group.frequency_ = group.bt_tuned_to_ = frequencies
        group.bt_tuned_step, group.bt_factor, group.bt_starting = cell.dt, 1, 1
        private.migrate_states(group, partial(_from_first_release, cell.control, frequencies))

    tabled = (f"{name} : {quantities.unit_name(values)}" for name, values in settings.items())
    return Option(add_to, TUNING + "\n".join(tabled), {"retune": OUT_OF_TUNE})


def _frequency_noise(model: BeatFrequency) -> Option | None:
    """Each trial subtracts the last one's noise and adds its own, so the user's edits survive."""
    if not model.frequency_noise:
        return None
    cell = model.cell
    moved = {
        cell.control: _looked_up("bt_control"),
        **{v: _looked_up(f"bt_start_{v}") for v in cell.state},
        **_tuned_code(cell),
    }
    # A factor that is not positive is drawn again, until the chance of one is below 1e-9.
    redraws = math.ceil(math.log(1e-9) / special.log_ndtr(-1 / model.frequency_noise)) - 1
    lines = [
        FIND_PLACE,
        *(f"{variable} -= {code}" for variable, code in reversed(moved.items())),
        f"bt_factor = {FACTOR}",
        *[f"bt_factor += int(bt_factor <= 0)*({FACTOR} - bt_factor)"] * redraws,
        FIND_PLACE,
        *(f"{variable} += {code}" for variable, code in moved.items()),
        "bt_starting = 0",
    ]
    row = f"i // {model.size}" if model.frequency_noise_kind == "shared" else "i"

    def add_to(bank: Circuit) -> None:
        bank.oscillators.namespace["bt_frequency_noise"] = model.frequency_noise
        code = noise.keyed("\n".join(lines), row=row)
        schedule_event(bank.oscillators, "new_trial", code, when="before_start", order=-2)

    return Option(add_to, events={"new_trial": "bt_starting > 0"})


def _from_first_release(control: str, frequencies: np.ndarray, state: Any) -> Any:
    """Convert a state of the first release, which had the noise in `frequency`, and no pause."""
    state = {"bt_paused": np.zeros(frequencies.size)} | state
    if "bt_factor" in state:
        return state
    return state | {
        "frequency": frequencies,
        "bt_tuned_to": frequencies,
        "bt_factor": state["frequency"] / frequencies,
        "bt_control": state[control],
        "bt_starting": np.zeros(frequencies.size),
    }


def follow_changes(bank: Any) -> None:
    """Before a run, allow for new weights, new frequencies, and a new time step."""
    bank.memory.target.stale = 1
    model, group, step = bank.model, bank.oscillators, bank.oscillators.clock.dt
    # A cell's cycle is measured with the network's own step, so a new step needs new tables.
    if step != group.namespace["bt_tables_step"]:
        cell = model.cell.with_step(step)
        try:
            cycles = cell.cycles(model.band_hz[0])
        except InputError as error:
            raise InputError(f"{group.name} cannot run with a step of dt={step}. {error}") from None
        group.namespace.update(_tables(cell, cycles, group.name))
    lowest, highest = (float(group.namespace[end]) for end in ("bt_lowest", "bt_highest"))
    with suppress(NotImplementedError):  # a standalone build may not know the values yet
        asked = group.frequency_[:]
        if not lowest <= asked.min() <= asked.max() <= highest:
            raise InputError(
                f"The frequency of {group.name} runs from {asked.min():.3g} to {asked.max():.3g} "
                f"Hz. With a step of dt={step} its cells reach {lowest:.3g} to {highest:.3g} Hz."
            )
