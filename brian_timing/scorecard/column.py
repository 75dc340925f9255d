"""A column of the scorecard: one model, with the parameters and targets that all rows use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from brian2 import second

from .. import quantities
from ..circuit.building import Builder
from ..engine.brian import seeds
from ..errors import InputError, OutOfRange
from ..tasks.plan import seconds
from ..tasks.protocols.timer import Timer

USUAL_SPAN = (0.5, 2.0)
FIRST_TRIES = (1.0, 10.0, 0.3)  # we build at these targets until one works, to read usual_targets
# By default a model gets as many animals as it can run in about the same time as the others.
FEWEST_ANIMALS, MOST_ANIMALS = 8, 400
# All animals together may take this many core-seconds, as estimated, for one short trial.
BUDGET = 0.15
TRAINED_SHARE, FEWEST_TRAINED = 5, 3  # animals that must first be trained cost far more


@dataclass(frozen=True)
class Column:
    model: Builder | str
    parameters: Mapping[str, Any]
    span: tuple[float, float]  # the shortest and the longest target, in seconds
    size: int  # the number of animals; rows that need only single trials use a multiple of it
    seed: int
    engine: str

    @classmethod
    def plan(
        cls,
        model: Builder | str,
        parameters: Mapping[str, Any],
        span: tuple[float, float] | None,
        size: int | None,
        seed: int,
        engine: str,
    ) -> "Column":
        timer = _first_that_builds(model, parameters, span or FIRST_TRIES, engine)
        if span is None:
            own = timer.facts.usual_targets
            span = USUAL_SPAN if own is None else checked_span("usual_targets", own)
        if size is None:
            cost = timer.cost_of_a_second()
            affordable = 0 if cost is None else BUDGET / max(cost * span[0], 1e-9)
            size = int(min(max(5 * round(affordable / 5), FEWEST_ANIMALS), MOST_ANIMALS))
        return cls(model, parameters, span, size, seed, engine)

    @property
    def short(self) -> float:
        return self.span[0]

    @property
    def middle(self) -> float:
        return round(math.sqrt(self.span[0] * self.span[1]), 3)

    @property
    def long(self) -> float:
        return self.span[1]

    @property
    def doubled(self) -> float:
        return min(2 * self.short, self.long)

    @property
    def drugged(self) -> float:
        """The target for the rows on drugs.

        The short target is the cheapest to simulate. But a model with a narrow span cannot respond
        much earlier than its short target, so it gets the long one.
        """
        return self.short if self.doubled < self.long else self.long

    def timer(self, *targets: float) -> Timer:
        return Timer(self.model, [each * second for each in targets], self.parameters, self.engine)

    def animals(self, timer: Timer) -> int:
        few = max(self.size // TRAINED_SHARE, FEWEST_TRAINED)
        return few if timer.facts.training_trials else self.size

    def seed_for(self, protocol: str) -> int:
        return seeds.derive(self.seed, protocol) % 2**31


def checked_span(name: str, targets: Any) -> tuple[float, float]:
    ends = sorted({seconds(each) for each in quantities.durations(name, targets)})
    if len(ends) != 2:
        raise InputError(f"{name} must be two durations, the shortest and the longest: {targets}.")
    return ends[0], ends[1]


def _first_that_builds(
    model: Builder | str, parameters: Mapping[str, Any], targets: Sequence[float], engine: str
) -> Timer:
    try:
        return Timer(model, [targets[0] * second], parameters, engine)
    except OutOfRange:
        if len(targets) == 1:
            raise
        return _first_that_builds(model, parameters, targets[1:], engine)
