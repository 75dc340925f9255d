"""What our builders share: names and a clock for their parts, optional pieces, and triggers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import Clock, Synapses
from brian2.core.names import find_name

from .. import checks
from ..engine.brian import namespaces, seeds
from .abilities import check_spikes, wrong_size
from .circuit import Circuit, checked_name
from .parameters import Parameters


class Build:
    """One call of a builder. `wiring` holds the user's own groups, such as the cue."""

    def __init__(
        self, model: Parameters, trials: int, name: str, seed: Any = None, *wiring: Any
    ) -> None:
        self.model, self.trials = model, checks.count("trials", trials)
        model.give_notices()
        self.name = find_name(checked_name(name))
        self.seed = seeds.from_brian() if seed is None else seeds.chosen(seed)
        self.clock = Clock(model.dt, name=f"{self.name}_clock")
        self._is_just_the_model = all(given is None for given in (seed, *wiring))

    def check_memory(self, n_bytes: float) -> None:
        checks.fits_in_memory(f"Brian's objects for {self.trials} trials of {self.model}", n_bytes)

    def part(self, role: str, namespace: dict[str, Any] | None = None) -> dict[str, Any]:
        """The keywords that every group and every `Synapses` of the circuit takes."""
        return {"name": f"{self.name}_{role}", "clock": self.clock, "namespace": namespace}

    def trigger(
        self, role: str, source: Any, target: Any, code: str, trial: Any = 0, what: str = "cue"
    ) -> Synapses:
        """Run `code` on `target` when `source` spikes, which messages call `what`.

        One neuron triggers every row. Of a neuron a trial, each triggers the rows of its `trial`.
        """
        trials = int(np.max(trial)) + 1
        check_spikes(what, source)
        if len(source) not in (1, trials):
            raise wrong_size(what, source, trials)
        synapses = Synapses(source, target, on_pre=code, **self.part(role, target.namespace))
        synapses.connect(i=trial % len(source), j=np.arange(len(target)))
        # After the resets, so that a spike in the same step cannot undo what the trigger does.
        synapses.pre.when = "after_resets"
        return synapses

    def finish(self, circuit: Circuit, follow_changes: Callable[[Circuit], None]) -> Circuit:
        """Before each run, `follow_changes` follows what the user has changed, or refuses it."""
        extra = self.model.equations.eq_expressions if self.model.equations else []
        users_names = {name for _, code in extra for name in code.identifiers}
        namespaces.shelter(circuit.everything(), users_names)
        circuit._seal(self.model, follow_changes, self._is_just_the_model)
        return circuit


@dataclass(frozen=True)
class Piece:
    """An option. Brian wants equations and events when a group is made; `add_to` does the rest."""

    add_to: Callable[[Circuit], None]
    equations: str = ""
    events: Mapping[str, str] = field(default_factory=dict)


def together(*options: Piece | None) -> Piece:
    """The options that are in use, as one piece."""
    pieces = [piece for piece in options if piece is not None]

    def add_to(circuit: Circuit) -> None:
        for piece in pieces:
            piece.add_to(circuit)

    events = {name: condition for piece in pieces for name, condition in piece.events.items()}
    return Piece(add_to, "\n".join(piece.equations for piece in pieces), events)


def schedule_event(
    group: Any, event: str, code: str, *pathways: Any, when: str, order: int = 1
) -> None:
    """In one slot, by default after any triggers there: detect `event`, run `code`, then each
    of the `pathways`."""
    group.set_event_schedule(event, when=when, order=order)
    if code:
        group.run_on_event(event, code, when=when, order=order + 1)
    for place, pathway in enumerate(pathways, order + 2):
        pathway.when, pathway.order = when, place
