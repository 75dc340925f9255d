"""The four stop-watches of Almeida & Ledberg (2010). Keywords change the paper's values."""

from typing import Any

from brian2 import Quantity, ms

import brian_timing as bt

SIZE = {"n_units": 50, "threshold": 40}
# The inputs that the paper prints, by target in seconds. Other targets are calibrated.
SADDLE_NODE_INPUTS = {1: -0.0117, 2: -0.0146, 5: -0.0178, 10: -0.020, 100: -0.0265}
MORRIS_LECAR_INPUTS = {1: 4.50125, 2: 4.49842, 5: 4.4952, 10: 4.49296}  # misprinted as negative


def abstract(target: Quantity, **changes: Any) -> bt.Circuit:
    """Section 3, figures 1-3: memoryless units, in steps of 1 ms."""
    paper = {"unit": bt.Markov(dt=1 * ms), **SIZE}
    return bt.stopwatch(target, **(paper | changes))


def saddle_node(target: Quantity, **changes: Any) -> bt.Circuit:
    """Eq. 7, figures 4-7 and 10: noise carries each unit over a barrier."""
    unit = bt.SaddleNode(beta=0.1901, sigma=0.06044)
    paper = {"unit": unit, "mu": SADDLE_NODE_INPUTS.get(float(target)), **SIZE}
    return bt.stopwatch(target, **(paper | changes))


def morris_lecar(target: Quantity, **changes: Any) -> bt.Circuit:
    """Eq. 9, figure 8: each unit is a cell that starts to spike."""
    unit = bt.MorrisLecar(sigma=0.06)
    paper = {"unit": unit, "mu": MORRIS_LECAR_INPUTS.get(float(target)), **SIZE}
    return bt.stopwatch(target, **(paper | changes))


def microcircuit(target: Quantity, **changes: Any) -> bt.Circuit:
    """Section 4.2, figure 9: each unit is three cells. A reconstruction, so it is calibrated."""
    paper = {"unit": bt.Microcircuit(), **SIZE}
    return bt.stopwatch(target, **(paper | changes))
