"""What a family may attach to its builder. A builder works in every task without any of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from brian2 import prefs

from ..circuit.parameters import Parameters
from ..theory.laws import Law
from .measurement import Measurement
from .outcome import Arrays, Outcome
from .recorder.activity import Activity
from .recorder.selection import Selection
from .result import Result

BRIANS_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]


@dataclass(frozen=True)
class Shortcut:
    """Another algorithm for exactly one circuit, which needs no Brian objects."""

    # Given the trials' numbers and a seed, it returns what the measurement would.
    run: Callable[[range, int], Outcome]
    # Given some trials' columns and the same seed, it returns their neurons' activity.
    replay: Callable[[Arrays, int, Selection], Activity]
    spiking_parts: Mapping[str, int]  # the parts whose spikes it knows, with their size in a trial
    n_bytes: float  # an estimate of its working memory


def suits_a_shortcut(model: Parameters) -> bool:
    """No shortcut knows extra equations, or another order of Brian's steps."""
    return model.equations is None and prefs.core.network.default_schedule == BRIANS_SCHEDULE


def _nothing(model: Any) -> None:
    return None


@dataclass(frozen=True)
class Attachments:
    """Each function takes the family's `parameters` first.

    All but the measurement hold only for a circuit that is exactly what the builder made.
    """

    parameters: type[Parameters]
    measurement: Callable[[Any], Measurement]
    shortcut: Callable[[Any], Shortcut | None] = _nothing

    # The keywords that give the trials of the first two releases, to finish work that they began
    as_released: Mapping[str, Any] = field(default_factory=dict)

    # For fitting
    law: Callable[[Any], Law | None] = _nothing  # the distribution of responses, from theory
    hopeless: Callable[[Any], str | None] = _nothing  # why it will run but not time its target
    fit_grid: Mapping[str, Sequence[float]] = field(default_factory=dict)  # to simulate

    # The paper's own experiments, for `learn` and `drug_sessions`
    learning: Callable[..., Result] | None = None
    sessions: Callable[..., list[dict[str, Any]]] | None = None
