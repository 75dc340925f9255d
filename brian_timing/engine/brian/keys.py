"""The keys of a run's noise. They come from Brian's generator, and so follow `brian2.seed`."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..ir.functions import Site
from ..ir.noise import Noise
from ..ir.operation import Operation
from .seeds import derive, generator_state


class NoiseStream(NamedTuple):
    """Noise that continues across runs, as long as each starts where the last one ended."""

    key: int
    start: float
    end: float
    generator: bytes  # The state of Brian's generator at the end. Using it ends the stream.


class Keys:
    """Gives each random site of one run a key. Splitting a run in two does not change its noise.

    Args:
        time: The time at which the run starts.
        last: The stream of the device's last run, which no other run may continue as well.
    """

    def __init__(self, time: float, last: NoiseStream | None) -> None:
        self._time = time
        self.stream = last if last and last[2:] == (time, generator_state()) else None

    def stream_after(self, time: float) -> NoiseStream | None:
        """Return the stream for a run that may follow, if this one ends at `time`."""
        return self.stream and self.stream._replace(end=time, generator=generator_state())

    def noise(self, noisy: list[Operation], variables: Iterable[Any]) -> Noise:
        """Return the keys for these operations. `variables` are the device's, oldest first."""
        if noisy and self.stream is None:
            fresh = int(np.random.randint(2**63, dtype=np.int64))  # noqa: NPY002 (it is Brian's)
            self.stream = NoiseStream(fresh, self._time, self._time, b"")
        key, start = self.stream[:2] if self.stream else (0, self._time)
        identities = _identities(noisy, variables) if noisy else {}

        def site_key(site: Site) -> int:
            return derive(identities[site.operation], repr(site.place)) >> 1

        return Noise(key, site_key, start)


def _identities(noisy: list[Operation], variables: Iterable[Any]) -> dict[Operation, str]:
    """Identify groups by their age, since their names change when a notebook cell runs again."""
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
        kind = ranks[ages[operation]], operation.template, runner.when, float(runner.order)
        seen[kind] += 1
        identities[operation] = repr((kind, seen[kind], _ticks(runner.clock)))
    return identities


def _ticks(clock: Any) -> float | bytes:
    """Identify a clock by when it ticks, since a step's number means another time on another."""
    times = clock.variables.get("times")
    return float(clock.dt_) if times is None else bytes(times.get_value().tobytes())


def _belongs(variable: Any, group: Any) -> bool:
    try:
        return bool(variable.owner.id == group.id)
    except (AttributeError, ReferenceError):  # It has no owner, or its owner is gone.
        return False
