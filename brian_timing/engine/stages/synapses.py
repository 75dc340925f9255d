"""Synaptic pathways and summed variables."""

import numpy as np
from brian2 import Subgroup

from ...arrays import runs_from
from ...errors import Unsupported
from .. import native
from ..brian import private
from ..brian.capture import Operation
from ..generate.body import Body, Location
from ..generate.graph import Type
from ..generate.statements import Scope
from ..memory import Memory
from ..model import Link, Model
from ..rows import Rows
from .stage import Cost, Stage, indented, scalar_nanoseconds


class Pathway(Stage):
    """The loop's rows are the synapses, sorted by source and then by delay."""

    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, [operation], model.space(operation.group))
        self.pathway = pathway = operation.runner
        self.eventspace = pathway.source.variables[pathway.eventspace_name]
        self.source = model.space(pathway.source)
        self.links.append(Link((pathway.synapse_sources,), self.source, self.eventspace, False))
        self.body = Body(model, self.space, in_blocks=False)
        Scope(self.body, operation).run()
        self.take_links(self.body)
        self.cost = Cost.of_event(scalar_nanoseconds(self.body))
        self._in_flight = private.spikes_in_flight(pathway)
        if self._in_flight is None:
            raise Unsupported(
                f"{operation.name} has a spike queue that is not Brian's compiled one"
            )
        self.n_slots = 1 << (len(self._in_flight) - 1).bit_length()

    def write(self) -> None:
        self.declare(slots="List*", n_slots="int64_t", turns="Own<int64_t>*")
        self.declare(events="const int32_t*", fired="const Span*", team="int64_t")
        self.declare(first_bundles="const int32_t*", n_places="int64_t")
        self.declare(starts="const int32_t*", delays="const int32_t*", reordered="bool")
        code = self.render(self.body)
        each_row = "for (int64_t row = first_row(bundle); row < end_row(bundle); row++) {"
        fetching = indented((f"__builtin_prefetch(&{state});" for state in code.scattered), 3)
        self.lines = [
            "const Queue queue{slots + part * n_slots, n_slots - 1, turns[part].value};",
            "List& due = arrivals(queue, events, team ? fired : fired + part, team ? team : 1,",
            "                     team ? part * n_places : 0, first_bundles, starts, delays);",
            "if (!due.size) return;",
            "for (const Argument bundle : bundles(due)) {",
            *(f"    fetch_ahead({array}, bundle);" for array in code.streamed),
            "}",
            *code.note_edits(),
            *code.before,
            "for (const Argument bundle : bundles(due)) {",
            *(
                ["    if (reordered)", f"        {each_row}", *fetching, "        }"]
                if fetching
                else []
            ),
            f"    {each_row}",
            *indented(code.inside, 2),
            "    }",
            "}",
            "due.size = 0;",
        ]

    def arrange(self, memory: Memory) -> Rows:
        layout, events = memory.layout, memory.events(self.eventspace)
        n_places = len(events.places)
        keys, n_keys = (
            layout.locate(self.source, self.pathway.synapse_sources.get_value()),
            n_places,
        )
        if layout.team:  # each thread has its own share of every source's synapses
            keys, n_keys = keys + n_places * layout.parts(self.space), n_places * layout.n_parts
        order, bundles = _bundle(keys, n_keys, self._delays())
        self.rows = rows = Rows(memory, self.space, order)
        n_slots = max(self.n_slots, 2)  # a part's slots fill whole cache lines
        self._lists = native.Lists(layout.n_parts * n_slots)
        rows.own.update(bundles, slots=self._lists.array, n_slots=n_slots, n_places=n_places)
        rows.own.update(events=events.places, fired=events.fired, team=layout.team * layout.n_parts)
        rows.own.update(turns=memory.counters(), reordered=order is not None)
        self._take_over_queue()
        return rows

    def _delays(self) -> np.ndarray:
        """In steps. There is one value if they are all alike."""
        seconds = self.pathway.variables["delay"].get_value()
        if not len(seconds) or seconds.min() == seconds.max():
            seconds = seconds[:1] if len(seconds) else np.zeros(1)
        steps = seconds.astype(float) / self.pathway.source.clock.dt_ + 0.5
        if not (steps > -1).all():
            raise ValueError(f"{self.name} has a delay that is negative or NaN.")
        return steps.astype(np.int32)

    def _take_over_queue(self) -> None:
        assert self._in_flight is not None
        synapses = np.array([synapse for slot in self._in_flight for synapse in slot], np.int64)
        if len(synapses):
            waits = np.repeat(np.arange(len(self._in_flight)), list(map(len, self._in_flight)))
            parts = self.rows.memory.layout.parts(self.space)[synapses].astype(np.int64)
            begins = synapses
            if self.rows.origin is not None:
                positions = np.empty(self.rows.size, np.int32)
                positions[self.rows.origin] = np.arange(self.rows.size, dtype=np.int32)
                begins = positions[synapses].astype(np.int64)
            self._lists.append(parts * self.rows.own["n_slots"] + waits, begins << 32 | begins + 1)

    def collect(self, ticks: np.ndarray) -> None:
        self._lists.check(self.name)

    def hand_back(self) -> None:
        assert self._in_flight is not None
        words, n_slots = self._lists.contents(), self.rows.own["n_slots"]
        begins, sizes = words >> 32, (words & 0xFFFFFFFF) - (words >> 32)
        parts, slots = np.divmod(np.arange(len(self._lists.array)), n_slots)
        waits = (slots - self.rows.own["turns"][parts, 0]) % n_slots
        waits = np.repeat(np.repeat(waits, self._lists.array["size"]), sizes)
        synapses = runs_from(begins, sizes)
        if self.rows.origin is not None:
            synapses = self.rows.origin[synapses]
        order, starts = native.group_by(waits, n_slots)
        listed = (synapses if order is None else synapses[order]).tolist()
        queue = [listed[starts[wait] : starts[wait + 1]] for wait in range(len(self._in_flight))]
        private.set_spikes_in_flight(self.pathway, queue)


def _bundle(
    keys: np.ndarray, n_keys: int, delays: np.ndarray
) -> tuple[np.ndarray | None, dict[str, np.ndarray | None]]:
    """The order of the synapses, and the tables that `arrivals` in cpp/stage.h reads."""
    if len(delays) == 1:
        order, key_starts = native.group_by(keys, n_keys)
        return order, {"first_bundles": None, "starts": key_starts, "delays": delays}
    by_delay, _ = native.group_by(delays, int(delays.max()) + 1)
    by_delay = np.arange(len(keys), dtype=np.int32) if by_delay is None else by_delay
    by_key, key_starts = native.group_by(native.take(keys, by_delay), n_keys)
    order = by_delay if by_key is None else native.take(by_delay, by_key)
    delays = native.take(delays, order)
    opens = np.append(True, np.append(delays[1:] != delays[:-1], True))
    opens[key_starts] = True
    starts = np.flatnonzero(opens)
    delays = delays[starts[:-1]]
    tables = {"first_bundles": np.searchsorted(starts, key_starts), "starts": starts}
    return order, {name: native.int32(each) for name, each in {**tables, "delays": delays}.items()}


class Summed(Stage):
    """The loop's rows are the synapses, sorted by the row that they add to."""

    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, [operation], model.space(operation.group))
        options, group = operation.code.options, operation.runner.target
        self.variable, self.index = options["_target_var"], options["_index_var"]
        self.target = model.space(self.variable.owner)
        self.only = group.variables["_sub_idx"] if isinstance(group, Subgroup) else None
        self.body = body = Body(model, self.space, in_blocks=False)
        scope = Scope(body, operation).run()
        body.results.append(scope.locals["_synaptic_var"])
        self.take_links(body)
        if self.variable in self.resources(written=False):
            raise scope.refuse(f"sums an expression of {self.variable.name} into that variable")
        if self.variable.scalar or self.target is not model.space(group):
            raise scope.refuse(f"sums into {self.variable.name}, which is shared or linked")
        self.worker = (self.index,), self.target
        self.links.append(Link(*self.worker, self.variable, True))
        self.cost = Cost(scalar_nanoseconds(body), scalar_nanoseconds(body), 4 * len(self.links))

    def write(self) -> None:
        self.declare(blocks="const Block*", spans="const Span*", starts="const int32_t*")
        code = self.render(self.body)
        term = code.value(self.body.results[0], Type.DOUBLE)
        self.lines = [
            *code.before,
            "for (const Block block : range(blocks, spans[part]))",
            "    BT_EACH_ROW(target, block, block.live) {",
            "        double sum = 0;",
            "        for (int64_t row = starts[target]; row < starts[target + 1]; row++) {",
            *indented([*code.inside, f"sum += {term};"], 3),
            "        }",
            f"        {code.array(Location(self.variable))}[target] = sum;",
            "    }",
        ]

    def arrange(self, memory: Memory) -> Rows:
        places = memory.layout.locate(self.target, self.index.get_value())
        order, starts = native.group_by(places, len(memory.layout.places(self.target)))
        rows, blocks = Rows(memory, self.space, order), memory.blocks(self.target, self.only)
        rows.own.update(blocks=blocks.array, spans=blocks.spans, starts=starts)
        return rows
