"""The bank of cortical oscillators (the BMC paper's OSC block), for either kind of striatum.

A cell follows the equations of its type in `neurons/oscillator_types.py`: v = cos(2 pi f t), or the
Morris-Lecar cell of PRE appendix C.
"""

from typing import Any

import numpy as np
from brian2 import Equations, NeuronGroup

from ...circuit.building import Build, Option, combined
from ...circuit.circuit import Circuit
from ...engine.numerics import noise
from ...engine.numerics.heun import heun
from ...neurons.cell import rewritten, unit_of
from . import options, tuning
from .calibration import BeatFrequency

OSCILLATOR = """
frequency : Hz  # f_i = f_min + i*df
activity = {above_mean} : 1 (constant over dt)  # w_i(t)
bt_paused : 1
"""


def oscillator_group(model: BeatFrequency, build: Build) -> tuple[NeuronGroup, Option]:
    """Return the cells of all trials, and the option that tunes them once they are in a circuit."""
    cell = model.cell
    frequencies = np.tile((1 + model.dopamine) * model.frequencies, build.trials)
    tuned = combined(tuning.tuning(model, frequencies), options.frequency_noise(model))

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


def start_gun(model: BeatFrequency) -> str:
    """The BMC paper's "start gun" puts the oscillators back in phase."""
    code = "".join(f"{name} = bt_start_{name}\n" for name in model.cell.state) + "bt_starting = 1"
    # A spiking cell starts at its peak, and must spike there whatever it was doing.
    return code + ("\nnot_refractory = True" if model.is_spiking else "")


def declare_abilities(bank: Circuit, model: BeatFrequency) -> None:
    """Declare what the oscillators do on each signal. The striatum declares its own part."""
    trial = np.arange(len(bank.oscillators)) // model.size
    bank.own_rules = ()  # the papers give no single response, and no equations for drugs
    bank.can("reset", bank.oscillators, start_gun(model), trial)
    bank.can("pause", bank.oscillators, "bt_paused = value", trial)
    bank.can("change_speed", bank.oscillators, "frequency *= value", trial)
    bank.can("time_several")


def follow_changes(bank: Any) -> None:
    tuning.follow_changes(bank.model, bank.oscillators)
    bank.memory.target.stale = 1  # the weights may have been set
