"""The bank of cortical oscillators (the BMC paper's OSC block), for either kind of striatum.

A cell follows the equations of its type in `neurons/oscillator_types.py`: v = cos(2 pi f t), or the
Morris-Lecar cell of PRE appendix C.
"""

from typing import Any

import numpy as np
from brian2 import Equations, NeuronGroup

from ...engine import noise
from ...engine.heun import heun
from ...neurons.cell import rewritten, unit_of
from ..building import Build, Piece, together
from ..circuit import Circuit
from . import options, tuning
from .calibration import BeatFrequency

OSCILLATOR = """
frequency : Hz  # f_i = f_min + i*df
activity = {above_mean} : 1 (constant over dt)  # w_i(t)
"""


def oscillator_group(model: BeatFrequency, build: Build) -> tuple[NeuronGroup, Piece]:
    """The cells of all trials, and the piece that tunes them once they are in a circuit."""
    cell = model.cell
    frequencies = np.tile((1 + model.dopamine) * model.frequencies, build.trials)
    tuned = together(tuning.tuning(model, frequencies), options.frequency_noise(model))
    own = rewritten(cell.equations, lambda eq: eq.expr.code, varying=[cell.control, *cell.derived])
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


def add_start_gun(bank: Circuit, model: BeatFrequency, build: Build, cue: Any) -> None:
    """The BMC paper's "start gun" puts the oscillators back in phase."""
    code = "".join(f"{v}_post = bt_start_{v}_post\n" for v in model.cell.state)
    code += "bt_starting_post = 1"
    if model.is_spiking:  # a cell spikes at its peak, whatever it was doing
        code += "\nnot_refractory_post = True"
    trial = np.arange(len(bank.oscillators)) // model.size
    bank.cue_oscillators = build.trigger("cue_oscillators", cue, bank.oscillators, code, trial)


def follow_changes(bank: Any) -> None:
    tuning.follow_changes(bank.model, bank.oscillators)
    bank.memory.target.stale = 1  # the weights may have been set
