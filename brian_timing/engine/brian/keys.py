"""The keys of a run's noise, which come from Brian's generator and so follow `brian2.seed`."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..generate.functions import Site
from .capture import Operation
from .seeds import derive, generator_state


class Sequence(NamedTuple):
    """Noise that goes on from run to run, while each starts where the last one ended."""

    key: int
    start: float
    end: float
    generator: bytes  # its state at the end: any use of it ends the sequence


class Keys:
    def __init__(self) -> None:
        self.sequence: Sequence | None = None
        self._time = 0.0

    def state(self) -> tuple[Any, ...] | None:
        return self.sequence and tuple(self.sequence)

    def set_state(self, state: tuple[Any, ...] | None) -> None:
        self.sequence = Sequence(*state) if state else None

    def start_run(self, time: float) -> None:
        self._time = time
        if self.sequence and self.sequence[2:] != (time, generator_state()):
            self.sequence = None

    def end_run(self, time: float) -> None:
        if self.sequence:
            self.sequence = self.sequence._replace(end=time, generator=generator_state())

    def start(self) -> float:
        """The time from which the steps of the noise are counted."""
        return self.sequence.start if self.sequence else self._time

    def for_sites(self, noisy: list[Operation], variables: Iterable[Any]) -> Callable[[Site], int]:
        """`variables` are all that there are, oldest first."""
        if noisy and self.sequence is None:
            fresh = int(np.random.randint(2**63, dtype=np.int64))  # noqa: NPY002 (it is Brian's)
            self.sequence = Sequence(fresh, self._time, self._time, b"")
        key = self.sequence.key if self.sequence else 0
        identities = _identities(noisy, variables) if noisy else {}
        return lambda site: derive(key, identities[site.operation], repr(site.place)) >> 1


def _identities(noisy: list[Operation], variables: Iterable[Any]) -> dict[Operation, str]:
    """Groups are told apart by their age. Their names change when a notebook cell is run again."""
    positions = {variable: position for position, variable in enumerate(variables)}

    def age(group: Any) -> int:
        stored = [variable for variable in group.variables.values() if variable in positions]
        return min((positions[v] for v in stored if _belongs(v, group)), default=-1)

    ages = {operation: age(operation.group) for operation in noisy}
    ranks = {value: rank for rank, value in enumerate(sorted(set(ages.values())))}
    seen: Counter[tuple[Any, ...]] = Counter()
    identities = {}
    for operation in noisy:
        runner = operation.runner
        kind = ranks[ages[operation]], operation.code.template, runner.when, float(runner.order)
        seen[kind] += 1
        identities[operation] = repr((kind, seen[kind], getattr(runner.clock, "dt_", None)))
    return identities


def _belongs(variable: Any, group: Any) -> bool:
    try:
        return bool(variable.owner.id == group.id)
    except (AttributeError, ReferenceError):  # it has no owner, or outlived it
        return False
