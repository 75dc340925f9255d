"""Kernels for monitors. After each chunk, Brian's monitor holds all that has been recorded."""

from typing import Any

import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type

from ....ir.graph import Type
from ....numerics.indexing import group_by
from ....schedule.stages import EventRecorder, StateRecorder
from .. import native
from ..arguments import Rows
from ..memory import RunMemory
from .groups import OnEventsKernel
from .kernel import Kernel, indented


def resize(monitor: Any, size: int) -> None:
    monitor.resize(size)
    monitor.variables["N"].set_value(size)


class EventKernel(OnEventsKernel[EventRecorder]):
    """Appends a record for each event to its partition's list.

    A record's first word holds the tick and the row. The event's rank follows if the stage is
    `ranked`, and then a word for each varying value.
    """

    def write(self) -> list[str]:
        self.arguments.declare(lists="List*", clock="int64_t")
        self.arguments.declare(rows="const int32_t*", ranks="const int32_t*")
        code = self.render()
        fields = [("whole", "now[clock].number << 32 | rows[row]")]
        fields += [("whole", "ranks[row]")] if self.stage.ranked else []
        for value in self.stage.body.results:
            is_real = value.type > Type.LONG
            text = code.value(value, Type.DOUBLE if is_real else Type.LONG)
            fields.append(("real" if is_real else "whole", text))
        self._width = len(fields)
        record = [f"record[{k}].{field} = {text};" for k, (field, text) in enumerate(fields)]
        opening = f"if (Argument* const record = lists[2 * part].extend({self._width})) {{"
        return self.loop(code, [opening, *indented(record), "}"])

    def set_up(self, memory: RunMemory) -> Rows:
        stage, rows, variables = self.stage, super().set_up(memory), self.stage.monitor.variables
        # Only every other list is used, so that each has a cache line to itself.
        self._lists = native.Lists(2 * memory.layout.n_partitions)
        rows.given.update(lists=self._lists.array, clock=stage.clock, rows=rows.origin)
        by_row = Rows(memory, stage.space, None)
        self._fixed = {
            name: by_row.fixed(value, variables[name].dtype)
            for name, value in stage.values.items()
            if value.fixed
        }
        self._first, self._end = (variables[f"_source_{e}"].get_value() for e in ("start", "stop"))
        return rows

    def _take_records(self) -> np.ndarray:
        """Empty the lists, and return the records of the monitor's source or subgroup."""
        self._lists.check(self.stage.name)
        records = self._lists.contents().reshape(-1, self._width)
        self._lists.array["size"] = 0
        if self._end - self._first < self.stage.space.size:
            rows = records[:, 0].astype(np.int32)
            records = records[(rows >= self._first) & (rows < self._end)]
        return records

    def _in_order(self, records: np.ndarray, n_ticks: int) -> np.ndarray:
        order, _ = group_by((records[:, 0] >> 32).astype(np.int32), n_ticks)
        records = records if order is None else records.take(order, axis=0)
        keys = records[:, 0] >> 32 << 32 | records[:, 1] if self.stage.ranked else records[:, 0]
        if (keys[1:] < keys[:-1]).any():
            records = records.take(np.argsort(keys, kind="stable"), axis=0)
        return records

    def after_chunk(self, ticks: np.ndarray) -> None:
        stage, records, variables = self.stage, self._take_records(), self.stage.monitor.variables
        if not len(records):
            return
        records = self._in_order(records, len(ticks)) if stage.values else records
        rows, before = records[:, 0] & 0xFFFFFFFF, int(variables["N"].get_value()[0])
        variables["count"].get_value()[:] += np.bincount(rows, minlength=self._end)[self._first :]
        resize(stage.monitor, before + len(records))
        for name, value in stage.values.items():
            if name in stage.varying:
                words = records[:, 1 + stage.ranked + stage.varying.index(name)]
                values = words.view(float) if value.type > Type.LONG else words
            else:
                values = self._fixed[name][rows] if value.fixed else ticks["t"][records[:, 0] >> 32]
            variables[name].get_value()[before:] = values


class RateKernel(EventKernel):
    def after_chunk(self, ticks: np.ndarray) -> None:
        monitor, due = self.stage.monitor, ticks["due"] > 0
        counts = np.bincount(self._take_records()[:, 0] >> 32, minlength=len(ticks))[due]
        before = int(monitor.variables["N"].get_value()[0])
        resize(monitor, before + len(counts))
        monitor.variables["t"].get_value()[before:] = ticks["t"][due]
        rates = counts / monitor.clock.dt_ / len(monitor.source)
        monitor.variables["rate"].get_value()[before:] = rates


class StateKernel(Kernel[StateRecorder]):
    """Writes straight into the monitor's arrays, which grow before each chunk."""

    def write(self) -> list[str]:
        self.arguments.declare(starts="const int32_t*", columns="const int32_t*")
        self.arguments.declare(traces="const Trace*", clock="int64_t")
        code, opening, stores = self.render(), [], []
        for k, variable in enumerate(self.stage.recorded.values()):
            c_type = "bool" if np.dtype(variable.dtype) == bool else c_data_type(variable.dtype)
            opening.append(f"const auto to{k} = traces[{k}].row<{c_type}>(now[clock].step);")
            value = code.value(self.stage.body.results[k], Type.of(variable.dtype))
            stores.append(f"to{k}[columns[row]] = {value};")
        return [
            *code.before,
            *opening,
            "for (int64_t row = starts[part]; row < starts[part + 1]; row++) {",
            *indented([*code.inside, *stores]),
            "}",
        ]

    def set_up(self, memory: RunMemory) -> Rows:
        space = self.stage.space
        order, starts = group_by(memory.layout.partitions(space), memory.layout.n_partitions)
        rows = Rows(memory, space, order)
        self._traces = np.zeros((len(self.stage.recorded), 3), np.int64)
        rows.given.update(starts=starts, columns=rows.table((), space))
        rows.given.update(traces=self._traces, clock=self.stage.clock)
        return rows

    def before_chunk(self, ticks: np.ndarray) -> None:
        self._before = len(self.stage.monitor.variables["t"].get_value())
        if n_due := int(ticks["due"].sum()):
            self.stage.monitor.resize(self._before + n_due)
            for trace, variable in zip(self._traces, self.stage.recorded.values(), strict=True):
                values = variable.get_value()
                first_row = values.ctypes.data + self._before * values.strides[0]
                trace[:] = first_row, ticks["step"][0], values.strides[0]

    def after_chunk(self, ticks: np.ndarray) -> None:
        times, recorded = ticks["t"][ticks["due"] > 0], self.stage.monitor.variables["t"]
        if len(recorded.get_value()) > self._before + len(times):
            self.stage.monitor.resize(self._before + len(times))
        recorded.get_value()[self._before :] = times
