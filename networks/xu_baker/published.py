"""The pacemakers of Xu & Baker (2016). Keywords change the paper's values."""

from typing import Any

from brian2 import Quantity, ms

import brian_timing as bt

PAPER = {
    "n_pacemakers": 50_000,
    "first_cv": 0.245,  # eq. 1
    "interval_cv": 0.08,
    "learning_rate": 0.3,  # eq. 2; figures 3-5 use 0.1
    "stdp_tau": 20 * ms,
    "threshold": "search",  # eq. 4
    "effector_delay": 20 * ms,
}


def pacemakers(target: Quantity, **changes: Any) -> bt.Circuit:
    """Figures 1-7. The spreads of the intervals and the CVs are inferred from figures 2 and 3."""
    return bt.pacemaker_timer(target, **(PAPER | changes))


def as_printed(target: Quantity, **changes: Any) -> bt.Circuit:
    """Every value as the text gives it. The cue's transient outlasts this blank."""
    return pacemakers(target, **({"reading": "printed", "blank": 250 * ms} | changes))


def slow_pacemakers(target: Quantity, **changes: Any) -> bt.Circuit:
    """Figure 8D-F: the population with doubled intervals, for targets over 1.4 s."""
    return pacemakers(target, **({"interval_scale": 2} | changes))
