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
from brian2 import Equations, NeuronGroup
from scipy import special

from ...circuit.building import Build, Option, combined, schedule_event
from ...circuit.circuit import Circuit
from ...engine.brian import private
from ...engine.numerics import noise
from ...errors import InputError
from ...neurons.cell import unit_of
from ...neurons.cycles import Cycles
from ...neurons.embedding import Embedded
from ...neurons.oscillator import Oscillator
from ...neurons.tuning import Tuning, find_place, looked_up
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
bt_starting : 1
"""
FIND_PLACE = find_place("trial_frequency")
OUT_OF_TUNE = "frequency != bt_tuned_to or abs(dt - bt_tuned_step) > 1e-6*dt"
FACTOR = "(1 + bt_frequency_noise*randn())"  # the BMC paper's 1 + x_f


def oscillator_group(model: BeatFrequency, build: Build) -> tuple[NeuronGroup, Option]:
    """Return the cells of all trials, and the option that tunes them once they are in a circuit."""
    cell = model.cell
    frequencies = np.tile((1 + model.dopamine) * model.frequencies, build.trials)
    tuned = combined(_tuning(model, frequencies), _frequency_noise(model))
    embedded = Embedded(cell, "(1 - bt_paused)", model.equations)
    above_mean = f"{cell.output}/({unit_of(cell.equations[cell.output])}) - mean_output"
    seen = OSCILLATOR.format(above_mean=above_mean)
    constants, keywords = {**cell.parameters, **noise.functions()}, embedded.keywords(model.size)
    if model.is_spiking and cell.spike is None:  # a spike is an upward crossing
        constants["bt_spike_level"] = model.spike_level
        keywords |= cell.spiking(f"{above_mean} > bt_spike_level", None)
    group = NeuronGroup(
        frequencies.size,
        embedded.equations([cell.control, *cell.derived]) + Equations(seen + tuned.equations),
        events=dict(tuned.events),
        **keywords,
        **build.part("oscillators", constants),
    )
    return group, tuned


def declare_abilities(bank: Circuit, model: BeatFrequency) -> None:
    """Declare what the oscillators do on each signal. The striatum declares its own part."""
    # The BMC paper's "start gun" puts the oscillators back in phase.
    start_gun = (
        _tuning_of(model.cell, model.cycles).restart(with_a_spike=True) + "\nbt_starting = 1"
    )
    if model.is_spiking and model.cell.spike is None:  # It must spike whatever it was doing.
        start_gun += "\nnot_refractory = True"
    trial = np.arange(len(bank.oscillators)) // model.size
    bank.own_rules = ()  # the papers give no single response, and no equations for drugs
    bank.can("reset", bank.oscillators, start_gun, trial)
    bank.can("pause", bank.oscillators, "bt_paused = value", trial)
    bank.can("change_speed", bank.oscillators, "frequency *= value", trial)
    bank.can("time_several")
    # The bank keeps its pattern only as long as every cell can follow.
    low, high = model.frequencies[[0, -1]].tolist()
    nominal = f"({low!r} + (i % {model.size})*{(high - low) / max(model.size - 1, 1)!r})"
    within_reach = f"clip(frequency, {nominal}*bt_lowest/{low!r}, {nominal}*bt_highest/{high!r})"
    bank._abilities.adapt_by_speed(bank, then=f"frequency = {within_reach}")


def _tuning_of(cell: Oscillator, cycles: Cycles) -> Tuning:
    return Tuning(cell, cycles, {"mean_output": cycles.mean})


def _tuning(model: BeatFrequency, frequencies: np.ndarray) -> Option:
    """Tune the cells to these frequencies, and put each at the start of its cycle."""
    cell, tuning = model.cell, _tuning_of(model.cell, model.cycles)
    # A control that the user has moved stays moved, unless they have set the frequency too.
    moved = f"int(frequency == bt_tuned_to)*({cell.control} - bt_control)"
    retune = (
        tuning.retune("trial_frequency", moved) + "\nbt_tuned_to = frequency\nbt_tuned_step = dt"
    )

    def add_to(bank: Circuit) -> None:
        group = bank.oscillators
        # Cells are retuned before noise is drawn, and before Brian computes the step's `activity`.
        schedule_event(group, "retune", retune, when="before_start", order=-4)
        tuning.tune(group, frequencies)
        group.frequency_ = group.bt_tuned_to_ = frequencies
        group.bt_tuned_step, group.bt_factor, group.bt_starting = cell.dt, 1, 1
        private.migrate_states(group, partial(_from_first_release, cell.control, frequencies))

    return Option(add_to, TUNING + tuning.equations, {"retune": OUT_OF_TUNE})


def _frequency_noise(model: BeatFrequency) -> Option | None:
    """Each trial subtracts the last one's noise and adds its own, so the user's edits survive."""
    if not model.frequency_noise:
        return None
    cell = model.cell
    moved = {
        cell.control: looked_up("bt_control"),
        **{v: looked_up(f"bt_start_{v}") for v in cell.state},
        **_tuning_of(cell, model.cycles).codes,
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
        group.namespace.update(_tuning_of(cell, cycles).tables(group.name))
    lowest, highest = (float(group.namespace[end]) for end in ("bt_lowest", "bt_highest"))
    with suppress(NotImplementedError):  # a standalone build may not know the values yet
        asked = group.frequency_[:]
        if not lowest <= asked.min() <= asked.max() <= highest:
            raise InputError(
                f"The frequency of {group.name} runs from {asked.min():.3g} to {asked.max():.3g} "
                f"Hz. With a step of dt={step} its cells reach {lowest:.3g} to {highest:.3g} Hz."
            )
