"""Kernels from cpp/builtin_stages.h. Each declares its arguments in the order of its C++ struct."""

import numpy as np

from ....numerics.indexing import group_by, int32
from ....schedule.stages import Copy, Cost, SpikeGenerator, Stage, Update
from .. import native
from ..arguments import Rows
from ..memory import RunMemory
from ..render import Draw
from .kernel import Kernel


class Noise(Stage):
    """Draws one random number for each row of the `update` that follows."""

    def __init__(self, update: Update, draw: Draw) -> None:
        super().__init__(update.model, [draw.site.operation], update.space)
        self.draw, self.subgroup, self.cost = draw, update.subgroup, Cost(0.5, 0.5, 12)


class NoiseKernel(Kernel[Noise]):
    def write(self) -> list[str]:
        self.builtin = f"draw_{self.stage.draw.kind}s"
        self.arguments.declare(blocks="void*", spans="void*", rows="void*", numbers="void*")
        self.arguments.declare(drawn="void*", size="int64_t", key="int64_t", clock="int64_t")
        return []

    def set_up(self, memory: RunMemory) -> Rows:
        stage, draw, rows = self.stage, self.stage.draw, Rows.packed(memory, self.stage.space)
        numbered = rows.fixed(draw.row, np.int32)
        rows.given.update(memory.blocks(stage.space, stage.subgroup), rows=numbered)
        rows.given.update(numbers=rows.random_numbers(draw), key=memory.key(draw.site))
        rows.given.update(drawn=memory.counters(), size=rows.size, clock=stage.clock)
        return rows


class CopyKernel(Kernel[Copy]):
    builtin = "copy_rows"

    def write(self) -> list[str]:
        self.arguments.declare(blocks="void*", spans="void*", source="void*", to="void*")
        self.arguments.declare(item_size="int64_t")
        return []

    def set_up(self, memory: RunMemory) -> Rows:
        rows, source = Rows.packed(memory, self.stage.space), memory.array(self.stage.variable)
        rows.given.update(memory.blocks(self.stage.space), item_size=source.itemsize)
        rows.given.update(source=source, to=memory.copy(self.stage.variable))
        return rows


class SpikeGeneratorKernel(Kernel[SpikeGenerator]):
    builtin = "generate_spikes"

    def write(self) -> list[str]:
        arrays = "events fired ranks steps own own_starts rows capacity next".split()
        self.arguments.declare(**dict.fromkeys(arrays, "void*"))
        self.arguments.declare(n_spikes="int64_t", period="int64_t", clock="int64_t")
        return []

    def set_up(self, memory: RunMemory) -> Rows:
        stage, layout, rows = self.stage, memory.layout, Rows.packed(memory, self.stage.space)
        events = memory.events(stage.variables["_spikespace"])
        neurons, steps, period, last = (
            int32(stage.variables[name].get_value()).copy()
            for name in ("neuron_index", "_timebins", "_period_bins", "_lastindex")
        )
        partitions = layout.partitions(stage.space)
        own, own_starts = group_by(partitions[neurons], layout.n_partitions)
        self._next = native.per_partition(layout.n_partitions, np.int32)
        self._next[:] = last[0]
        rows.given.update(events=events.positions, fired=events.fired, ranks=events.ranks)
        rows.given.update(steps=steps, own=int32(np.arange(len(steps)) if own is None else own))
        rows.given.update(own_starts=own_starts, rows=layout.locate(stage.space, neurons))
        rows.given.update(capacity=int32(np.bincount(partitions, minlength=layout.n_partitions)))
        rows.given.update(next=self._next, n_spikes=len(steps), period=period[0], clock=stage.clock)
        return rows

    def after_chunk(self, ticks: np.ndarray) -> None:
        self.stage.variables["_lastindex"].get_value()[:] = self._next[0, 0]
