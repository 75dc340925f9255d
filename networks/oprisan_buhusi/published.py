"""The oscillator banks of Oprisan & Buhusi (2013). Keywords change the papers' values.

With 1,000 oscillators, aliasing puts a second peak at 200 s minus the target. For targets of a
minute or more, pass `n_oscillators=None`, which takes enough oscillators to avoid it.
"""

from typing import Any

from brian2 import Hz, Quantity

import brian_timing as bt

BANK = {"n_oscillators": 1000, "f_min": 8 * Hz, "f_max": 13 * Hz, "memory_noise": 0.1}


def cosine(target: Quantity, **changes: Any) -> bt.Circuit:
    """SBF-sin, PRE figure 4A: cosines in the alpha band, and 10% Gaussian noise in the memory."""
    paper = {"oscillator": bt.Cosine(), **BANK}
    return bt.beat_frequency(target, **(paper | changes))


def morris_lecar(target: Quantity, **changes: Any) -> bt.Circuit:
    """SBF-ML, PRE figure 4C and BMC figure 4: the same with Morris-Lecar cells."""
    paper = {"oscillator": bt.MorrisLecarOscillator(excitability="II"), **BANK}
    return bt.beat_frequency(target, **(paper | changes))


def spiking_striatum(target: Quantity, **changes: Any) -> bt.Circuit:
    """The diagram of PRE figure 2B: the same cells spike onto integrate-and-fire spiny neurons."""
    return morris_lecar(target, striatum="spiking", **changes)
