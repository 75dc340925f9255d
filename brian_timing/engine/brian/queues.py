"""Keep the spikes in flight on the device between runs, until Brian asks for them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2.synapses.synapses import SynapticPathway

from ...errors import Unsupported
from ..backends.cpu.runs import InFlight
from . import private


class HeldQueue:
    """Stands in for the spike queue of `pathway`, and gives the spikes back if Brian runs it.

    Brian's queue converts its spikes only through Python lists, which takes seconds for millions.
    """

    def __init__(self, pathway: Any) -> None:
        self._queue, self._brians_again, self.on_device = pathway.queue, False, False
        self.in_flight = InFlight(pathway.clock.dt_)
        self._take_over(pathway)

    def _take_over(self, pathway: Any) -> None:
        slots = private.queue_slots(self._queue)
        if slots is None:
            raise Unsupported(f"{pathway.name} has a spike queue that is not Brian's compiled one")
        if any(slots):  # Only the queue knows the dt of its slots, and converts them if it is new.
            delays, sources = pathway.variables["delay"], pathway.synapse_sources
            self._queue.prepare(delays.get_value(), pathway.clock.dt_, sources.get_value())
            slots = private.queue_slots(self._queue) or []
        self.in_flight, self._brians_again = InFlight(pathway.clock.dt_, _as_words(slots)), False

    def prepare(self, delays: np.ndarray, dt: float, sources: np.ndarray) -> None:
        """Brian calls this before every run, on any device."""
        if self.on_device:
            return
        if not self._brians_again:
            self._queue.prepare(delays, self.in_flight.dt, sources)
            private.set_queue_slots(self._queue, _as_slots(self.in_flight.listed()))
            self.in_flight, self._brians_again = InFlight(dt), True
        self._queue.prepare(delays, dt, sources)

    def _full_state(self) -> Any:
        if self._brians_again:
            return private.queue_state(self._queue)
        return 0, _as_slots(self.in_flight.listed())

    def _restore_from_full_state(self, state: Any) -> None:
        private.set_queue_slots(self._queue, slots := private.slots_of(state))
        if not self._brians_again:
            self.in_flight = InFlight(self.in_flight.dt, _as_words(slots))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Unpickling asks for attributes before there is a queue.
            raise AttributeError(name)
        return getattr(self._queue, name)


def _as_words(slots: list[list[int]]) -> np.ndarray:
    filled = (wait << 32 | np.array(slot, np.int64) for wait, slot in enumerate(slots) if slot)
    return np.concatenate([np.zeros(0, np.int64), *filled])


def _as_slots(words: np.ndarray) -> list[list[int]]:
    ends, synapses = np.cumsum(np.bincount(words >> 32, minlength=1)), (words & 0xFFFFFFFF).tolist()
    return [synapses[start:end] for start, end in zip([0, *ends], ends, strict=False)]


@contextmanager
def held(objects: Iterable[Any]) -> Iterator[None]:
    """Take over the queues of the pathways among `objects`, while the device prepares a run."""
    pathways = [obj for obj in objects if isinstance(obj, SynapticPathway) and obj.active]
    for pathway in pathways:
        if not isinstance(pathway.queue, HeldQueue):
            pathway.queue = HeldQueue(pathway)
        elif pathway.queue._brians_again:
            pathway.queue._take_over(pathway)
    try:
        for pathway in pathways:
            pathway.queue.on_device = True
        yield
    finally:
        for pathway in pathways:
            pathway.queue.on_device = False


def in_flight(pathway: Any) -> InFlight:
    queue: HeldQueue = pathway.queue
    return queue.in_flight
