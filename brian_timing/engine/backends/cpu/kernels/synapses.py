"""Kernels for synaptic pathways and summed variables."""

import numpy as np

from .....arrays import runs_from
from ....ir.body import Location
from ....ir.graph import Type
from ....numerics.indexing import group_by, int32, take
from ....schedule.stages import Pathway, Summed
from .. import native
from ..arguments import Rows
from ..memory import RunMemory
from .kernel import Kernel, indented


class PathwayKernel(Kernel[Pathway]):
    """Loops over the synapses that are due, which are sorted by source and then by delay.

    A bundle is a range of synapses with one source and one delay. The queue holds bundles, each as
    one word: the first synapse in its upper half, and the end of the range in its lower half.
    """

    def write(self) -> list[str]:
        declare = self.arguments.declare
        declare(slots="List*", n_slots="int64_t", turns="Own<int64_t>*")
        declare(events="const int32_t*", fired="const Span*", team="int64_t")
        declare(first_bundles="const int32_t*", n_places="int64_t")
        declare(starts="const int32_t*", delays="const int32_t*", reordered="bool")
        code = self.render()
        each_row = "for (int64_t row = first_row(bundle); row < end_row(bundle); row++) {"
        fetches = indented(f"__builtin_prefetch(&{state});" for state in code.scattered)
        prefetching = ["if (reordered)", *indented([each_row, *fetches, "}"])] if fetches else []
        return [
            "const Queue queue{slots + part * n_slots, n_slots - 1, turns[part].value};",
            "List& due = arrivals(queue, events, team ? fired : fired + part, team ? team : 1,",
            "                     team ? part * n_places : 0, first_bundles, starts, delays);",
            "if (!due.size) return;",
            "for (const Argument bundle : bundles(due)) {",
            *(f"    fetch_ahead({array}, bundle);" for array in code.streamed),
            "}",
            *code.count_edits(),
            *code.before,
            "for (const Argument bundle : bundles(due)) {",
            *indented([*prefetching, each_row, *indented(code.inside), "}"]),
            "}",
            "due.size = 0;",
        ]

    def set_up(self, memory: RunMemory) -> Rows:
        stage, layout, events = self.stage, memory.layout, memory.events(self.stage.eventspace)
        keys = layout.locate(stage.source, stage.pathway.synapse_sources.get_value())
        n_keys = n_places = len(events.positions)
        team = layout.n_partitions if layout.team else 0
        if team:  # Each worker has its own share of every source's synapses.
            keys, n_keys = keys + n_places * layout.partitions(stage.space), n_places * team
        order, bundles = _bundle(keys, n_keys, self._delays())
        self._rows = rows = Rows(memory, stage.space, order)
        n_slots = max(stage.queue_slots, 2)  # Two slots fill a cache line.
        self._lists = native.Lists(layout.n_partitions * n_slots)
        rows.given.update(bundles, slots=self._lists.array, n_slots=n_slots, n_places=n_places)
        rows.given.update(events=events.positions, fired=events.fired, team=team)
        rows.given.update(turns=memory.counters(), reordered=order is not None)
        self._fill_queue(stage.spikes_in_flight)
        return rows

    def _delays(self) -> np.ndarray:
        """Return the delays in steps, or just one if they are all equal."""
        seconds = self.stage.pathway.variables["delay"].get_value()
        if not len(seconds) or seconds.min() == seconds.max():
            seconds = seconds[:1] if len(seconds) else np.zeros(1)
        steps = seconds.astype(float) / self.stage.pathway.source.clock.dt_ + 0.5
        if not (steps > -1).all():
            raise ValueError(f"{self.stage.name} has a delay that is negative or NaN.")
        return steps.astype(np.int32)

    def _fill_queue(self, in_flight: list[list[int]]) -> None:
        rows = self._rows
        synapses = np.array([synapse for slot in in_flight for synapse in slot], np.int64)
        if len(synapses):
            waits = np.repeat(np.arange(len(in_flight)), list(map(len, in_flight)))
            parts = rows.memory.layout.partitions(self.stage.space)[synapses].astype(np.int64)
            begins = synapses
            if rows.origin is not None:
                positions = np.empty(rows.size, np.int32)
                positions[rows.origin] = np.arange(rows.size, dtype=np.int32)
                begins = positions[synapses].astype(np.int64)
            self._lists.append(parts * rows.given["n_slots"] + waits, begins << 32 | begins + 1)

    def after_chunk(self, ticks: np.ndarray) -> None:
        self._lists.check(self.stage.name)

    def spikes_in_flight(self) -> list[list[int]]:
        """Return the synapses that are due in 0, 1, 2 ... steps, by Brian's indices."""
        rows, words, n_slots = self._rows, self._lists.contents(), self._rows.given["n_slots"]
        begins, sizes = words >> 32, (words & 0xFFFFFFFF) - (words >> 32)
        parts, slots = np.divmod(np.arange(len(self._lists.array)), n_slots)
        waits = (slots - rows.given["turns"][parts, 0]) % n_slots
        waits = np.repeat(np.repeat(waits, self._lists.array["size"]), sizes)
        synapses = runs_from(begins, sizes)
        if rows.origin is not None:
            synapses = rows.origin[synapses]
        order, starts = group_by(waits, n_slots)
        listed = (synapses if order is None else synapses[order]).tolist()
        return [listed[starts[k] : starts[k + 1]] for k in range(len(self.stage.spikes_in_flight))]


def _bundle(
    keys: np.ndarray, n_keys: int, delays: np.ndarray
) -> tuple[np.ndarray | None, dict[str, np.ndarray | None]]:
    """Return the order of the synapses, and the tables that `arrivals` in cpp/stage.h reads."""
    if len(delays) == 1:
        order, key_starts = group_by(keys, n_keys)
        return order, {"first_bundles": None, "starts": key_starts, "delays": delays}
    by_delay, _ = group_by(delays, int(delays.max()) + 1)
    by_delay = np.arange(len(keys), dtype=np.int32) if by_delay is None else by_delay
    by_key, key_starts = group_by(take(keys, by_delay), n_keys)
    order = by_delay if by_key is None else take(by_delay, by_key)
    delays = take(delays, order)
    opens = np.append(True, np.append(delays[1:] != delays[:-1], True))
    opens[key_starts] = True
    starts = np.flatnonzero(opens)
    delays = delays[starts[:-1]]
    tables = {"first_bundles": np.searchsorted(starts, key_starts), "starts": starts}
    return order, {name: int32(each) for name, each in {**tables, "delays": delays}.items()}


class SummedKernel(Kernel[Summed]):
    """Loops over the targets, and for each over its synapses, which are sorted by target."""

    def write(self) -> list[str]:
        self.arguments.declare(blocks="const Block*", spans="const Span*", starts="const int32_t*")
        code = self.render()
        term = code.value(self.stage.body.results[0], Type.DOUBLE)
        return [
            *code.before,
            "for (const Block block : range(blocks, spans[part]))",
            "    BT_EACH_ROW(target, block, block.live) {",
            "        double sum = 0;",
            "        for (int64_t row = starts[target]; row < starts[target + 1]; row++) {",
            *indented([*code.inside, f"sum += {term};"], 3),
            "        }",
            f"        {code.array(Location(self.stage.variable))}[target] = sum;",
            "    }",
        ]

    def set_up(self, memory: RunMemory) -> Rows:
        stage, layout = self.stage, memory.layout
        targets = layout.locate(stage.target, stage.index.get_value())
        order, starts = group_by(targets, len(layout.packing(stage.target)))
        rows = Rows(memory, stage.space, order)
        rows.given.update(memory.blocks(stage.target, stage.subgroup), starts=starts)
        return rows
