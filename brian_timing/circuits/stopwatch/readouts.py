"""Three cells that turn the stop-watch's state into responses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...theory import stopwatch as theory

if TYPE_CHECKING:
    from .model import Stopwatch


@dataclass(frozen=True)
class ReadoutCell:
    equations: str
    threshold: str
    constants: dict[str, Any] = field(default_factory=dict)
    variable: str = "count"  # what the units drive, and a cue puts back to `start`
    start: Any = 0
    once: bool = True  # one spike a cue
    emission: str | None = None  # if the cell sees spikes: a unit's firing rate
    on_spike: str | None = None


def _threshold(model: "Stopwatch") -> ReadoutCell:
    return ReadoutCell("count : 1", "count >= bt_threshold", {"bt_threshold": model.count_needed})


def _sigmoid(model: "Stopwatch") -> ReadoutCell:
    """Eq. 5: Poisson responses at a rate that rises with the count."""
    midpoint = 0.9 * model.n_units if model.sigmoid_midpoint is None else model.sigmoid_midpoint
    return ReadoutCell(
        "count : 1\nrate = bt_peak/(1 + exp(-bt_slope*(count - bt_midpoint))) : Hz",
        "rand() < rate*dt",
        {"bt_peak": model.sigmoid_peak, "bt_slope": model.sigmoid_slope, "bt_midpoint": midpoint},
        once=False,
    )


def _poisson(model: "Stopwatch") -> ReadoutCell:
    """A leaky rate estimate, with its threshold at the estimate's mean at the target."""
    tau = model.target / 4 if model.detector_tau is None else model.detector_tau
    fall, leak = theory.mean(1, model.n_units, model.count_needed), float(model.target / tau)
    gap = leak - fall
    lag = math.exp(-fall) * (-math.expm1(-gap) / gap if gap else 1)
    filtered_share = 1 - math.exp(-leak) - leak * lag
    return ReadoutCell(
        "dlevel/dt = -level/bt_tau : Hz",
        "level > bt_level",
        {
            "bt_tau": tau,
            "bt_level": model.n_units * (model.resting_rate + model.rate_step * filtered_share),
            "bt_resting": model.resting_rate,
            "bt_step": model.rate_step,
        },
        variable="level",
        start=model.n_units * model.resting_rate,
        emission="bt_resting + bt_step*activated",
        on_spike="level_post += 1/bt_tau",
    )


READOUTS: dict[str, Callable[["Stopwatch"], ReadoutCell]] = {
    "threshold": _threshold,
    "sigmoid": _sigmoid,
    "poisson": _poisson,
}
