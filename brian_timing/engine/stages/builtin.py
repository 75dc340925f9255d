"""Stages whose C++ is in cpp/builtin_stages.h, with their arguments in its order."""

import numpy as np
from brian2.core.variables import ArrayVariable

from .. import native
from ..brian.capture import Operation
from ..generate.render import Draw
from ..memory import Memory
from ..model import Link, Model
from ..numerics.noise import scramble
from ..rows import Rows
from .groups import Sweep
from .stage import Cost, Stage


class Noise(Stage):
    """Draws one random number a row for the sweep that follows."""

    def __init__(self, sweep: Sweep, draw: Draw) -> None:
        super().__init__(sweep.model, [draw.site.operation], sweep.space)
        self.builtin, self.draw, self.only = f"draw_{draw.kind}s", draw, sweep.only
        self.cost = Cost(0.5, 0.5, 12)

    def write(self) -> None:
        self.declare(blocks="void*", spans="void*", row_keys="void*", numbers="void*")
        self.declare(drawn="void*", size="int64_t", key="int64_t", clock="int64_t")

    def arrange(self, memory: Memory) -> Rows:
        rows, blocks = Rows.in_blocks(memory, self.space), memory.blocks(self.space, self.only)
        row_keys = memory.allocate(rows.size, np.uint32)
        row_keys[:] = scramble(rows.fixed(self.draw.row, np.int64).view(np.uint64) & 0xFFFFFFFF)
        rows.own.update(blocks=blocks.array, spans=blocks.spans, row_keys=row_keys, size=rows.size)
        rows.own.update(numbers=rows.numbers(self.draw), key=memory.key(self.draw.site))
        rows.own.update(drawn=memory.counters(), clock=self.clock)
        return rows


class Copy(Stage):
    """Keeps a variable's values for a stage that changes it and also reads other rows of it."""

    builtin = "copy_rows"

    def __init__(self, stage: Stage, variable: ArrayVariable) -> None:
        super().__init__(stage.model, stage.operations, stage.space)
        self.variable = variable
        self.links.append(Link((), self.space, variable, False))
        self.links.append(Link((), self.space, ("copy", variable), True))
        self.cost = Cost(0.2, 0.2, 8)

    def write(self) -> None:
        self.declare(blocks="void*", spans="void*", source="void*", to="void*", item_size="int64_t")

    def arrange(self, memory: Memory) -> Rows:
        rows, blocks = Rows.in_blocks(memory, self.space), memory.blocks(self.space)
        home = memory.home(self.variable)
        rows.own.update(blocks=blocks.array, spans=blocks.spans, item_size=home.itemsize)
        rows.own.update(source=home, to=memory.copy(self.variable))
        return rows


class SpikeGenerator(Stage):
    builtin = "generate_spikes"

    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, [operation], model.space(operation.group))
        self.variables = operation.group.variables
        self.links.append(Link((), self.space, self.variables["_spikespace"], True))
        self.cost = Cost.of_event(5)

    def write(self) -> None:
        arrays = "events fired ranks steps own own_starts rows capacity next".split()
        self.declare(**dict.fromkeys(arrays, "void*"))
        self.declare(n_spikes="int64_t", period="int64_t", clock="int64_t")

    def arrange(self, memory: Memory) -> Rows:
        layout, rows = memory.layout, Rows.in_blocks(memory, self.space)
        events = memory.events(self.variables["_spikespace"])
        neurons, steps, period, last = (
            native.int32(self.variables[name].get_value()).copy()
            for name in ("neuron_index", "_timebins", "_period_bins", "_lastindex")
        )
        parts = layout.parts(self.space)
        own, own_starts = native.group_by(parts[neurons], layout.n_parts)
        self._next = native.own_lines(layout.n_parts, np.int32)
        self._next[:] = last[0]
        rows.own.update(events=events.places, fired=events.fired, ranks=events.ranks, steps=steps)
        rows.own.update(own=native.int32(np.arange(len(steps)) if own is None else own))
        rows.own.update(own_starts=own_starts, rows=layout.locate(self.space, neurons))
        rows.own.update(capacity=native.int32(np.bincount(parts, minlength=layout.n_parts)))
        rows.own.update(next=self._next, n_spikes=len(steps), period=period[0], clock=self.clock)
        return rows

    def hand_back(self) -> None:
        self.variables["_lastindex"].set_value(self._next[0, 0])
