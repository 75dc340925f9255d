"""Monitors. After each stretch, Brian's monitor holds all that has been recorded."""

from typing import Any

import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type

from .. import native
from ..brian.capture import Operation
from ..generate.body import Body
from ..generate.graph import Type
from ..generate.statements import Scope
from ..memory import Memory
from ..model import Model
from ..rows import Rows
from .groups import OnEvents
from .stage import Cost, Stage, indented, scalar_nanoseconds

COLLECTING_NANOSECONDS = 30  # what NumPy then spends on a recorded event


def _resize(monitor: Any, size: int) -> None:
    monitor.resize(size)
    monitor.variables["N"].set_value(size)


def forget_from(monitor: Any, time: float) -> None:
    """Between stretches. The room that this frees is used again."""
    times = monitor.variables["t"].get_value()
    if len(times) and times[-1] >= time:
        _resize(monitor, int(times.searchsorted(time)))


class EventRecorder(OnEvents):
    """A record is the tick and the row in one word, the event's rank, and then what varies."""

    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, operation)
        self.monitor = operation.runner
        names = sorted(operation.code.options.get("record_variables", ()))
        self.values = {name: self.scope.locals[f"_to_record_{name}"] for name in names}
        self.varying = [name for name in names if not self._is_known(name)]
        self.body.results += [self.values[name] for name in self.varying]
        self.take_links(self.body)
        self.cost = Cost.of_event(scalar_nanoseconds(self.body) + COLLECTING_NANOSECONDS)
        self.ranked = getattr(self.space.group, "template", None) == "spikegenerator"
        self.width = 1 + self.ranked + len(self.varying)

    def _is_known(self, name: str) -> bool:
        value = self.values[name]
        return value.fixed or (value.op, value.detail) == ("t", self.clock)

    def write(self) -> None:
        self.declare(lists="List*", clock="int64_t", rows="const int32_t*", ranks="const int32_t*")
        code = self.render(self.body)
        fields = [("whole", "now[clock].number << 32 | rows[row]")]
        fields += [("whole", "ranks[row]")] if self.ranked else []
        for value in self.body.results:
            is_real = value.type > Type.LONG
            text = code.value(value, Type.DOUBLE if is_real else Type.LONG)
            fields.append(("real" if is_real else "whole", text))
        record = [f"record[{k}].{field} = {text};" for k, (field, text) in enumerate(fields)]
        opening = f"if (Argument* const record = lists[2 * part].extend({self.width})) {{"
        self.lines = self.loop(code, [opening, *indented(record), "}"])

    def arrange(self, memory: Memory) -> Rows:
        rows = super().arrange(memory)
        self._lists = native.Lists(2 * memory.layout.n_parts)  # every other: a cache line each
        rows.own.update(lists=self._lists.array, clock=self.clock, rows=rows.origin)
        by_row = Rows(memory, self.space, None)
        self._fixed = {
            name: by_row.fixed(value, self.monitor.variables[name].dtype)
            for name, value in self.values.items()
            if value.fixed
        }
        variables = self.monitor.variables
        self._first, self._end = (variables[f"_source_{e}"].get_value() for e in ("start", "stop"))
        return rows

    def records(self) -> np.ndarray:
        """Those of the monitor's source, which may be a subgroup, since the last call."""
        self._lists.check(self.name)
        records = self._lists.contents().reshape(-1, self.width)
        self._lists.array["size"] = 0
        if self._end - self._first < self.space.size:
            rows = records[:, 0].astype(np.int32)
            records = records[(rows >= self._first) & (rows < self._end)]
        return records

    def _in_order(self, records: np.ndarray, n_ticks: int) -> np.ndarray:
        order, _ = native.group_by((records[:, 0] >> 32).astype(np.int32), n_ticks)
        records = records if order is None else records.take(order, axis=0)
        keys = records[:, 0] >> 32 << 32 | records[:, 1] if self.ranked else records[:, 0]
        if (keys[1:] < keys[:-1]).any():
            records = records.take(np.argsort(keys, kind="stable"), axis=0)
        return records

    def collect(self, ticks: np.ndarray) -> None:
        records, variables = self.records(), self.monitor.variables
        if not len(records):
            return
        records = self._in_order(records, len(ticks)) if self.values else records
        rows, before = records[:, 0] & 0xFFFFFFFF, int(variables["N"].get_value()[0])
        variables["count"].get_value()[:] += np.bincount(rows, minlength=self._end)[self._first :]
        _resize(self.monitor, before + len(records))
        for name, value in self.values.items():
            if name in self.varying:
                words = records[:, 1 + self.ranked + self.varying.index(name)]
                values = words.view(float) if value.type > Type.LONG else words
            else:
                values = self._fixed[name][rows] if value.fixed else ticks["t"][records[:, 0] >> 32]
            variables[name].get_value()[before:] = values


class RateRecorder(EventRecorder):
    def collect(self, ticks: np.ndarray) -> None:
        variables, due = self.monitor.variables, ticks["due"] > 0
        counts = np.bincount(self.records()[:, 0] >> 32, minlength=len(ticks))[due]
        before = int(variables["N"].get_value()[0])
        _resize(self.monitor, before + len(counts))
        variables["t"].get_value()[before:] = ticks["t"][due]
        rates = counts / self.monitor.clock.dt_ / len(self.monitor.source)
        variables["rate"].get_value()[before:] = rates


class StateRecorder(Stage):
    """The loop's rows are the monitor's columns. It writes straight into the monitor."""

    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, [operation], model.space(operation.runner))
        self.monitor = operation.runner
        self.recorded = operation.code.options["_recorded_variables"]
        self.body = body = Body(model, self.space, in_blocks=False)
        scope = Scope(body, operation, start=(self.monitor.variables["_indices"],)).run()
        self.names = sorted(self.recorded)
        body.results += [scope.locals[f"_to_record_{name}"] for name in self.names]
        self.take_links(body)
        if self.links:
            self.space.anchor = self.links[0].path, self.links[0].space
        self.cost = Cost(scalar_nanoseconds(body) + 3, scalar_nanoseconds(body) + 10)

    def write(self) -> None:
        self.declare(starts="const int32_t*", columns="const int32_t*")
        self.declare(traces="const Trace*", clock="int64_t")
        code = self.render(self.body)
        opening, stores = [], []
        for k, (name, value) in enumerate(zip(self.names, self.body.results, strict=True)):
            dtype = self.recorded[name].dtype
            c_type = "bool" if np.dtype(dtype) == bool else c_data_type(dtype)
            opening.append(f"const auto to{k} = traces[{k}].row<{c_type}>(now[clock].step);")
            stores.append(f"to{k}[columns[row]] = {code.value(value, Type.of(dtype))};")
        self.lines = [
            *code.before,
            *opening,
            "for (int64_t row = starts[part]; row < starts[part + 1]; row++) {",
            *indented([*code.inside, *stores]),
            "}",
        ]

    def arrange(self, memory: Memory) -> Rows:
        order, starts = native.group_by(memory.layout.parts(self.space), memory.layout.n_parts)
        rows = Rows(memory, self.space, order)
        self._traces = np.zeros((len(self.names), 3), np.int64)
        rows.own.update(starts=starts, columns=rows.table((), self.space))
        rows.own.update(traces=self._traces, clock=self.clock)
        return rows

    def prepare(self, ticks: np.ndarray) -> None:
        self._before = len(self.monitor.variables["t"].get_value())
        if n_due := int(ticks["due"].sum()):
            self.monitor.resize(self._before + n_due)
            for trace, name in zip(self._traces, self.names, strict=True):
                values = self.recorded[name].get_value()
                first_row = values.ctypes.data + self._before * values.strides[0]
                trace[:] = first_row, ticks["step"][0], values.strides[0]

    def collect(self, ticks: np.ndarray) -> None:
        times, recorded = ticks["t"][ticks["due"] > 0], self.monitor.variables["t"]
        if len(recorded.get_value()) > self._before + len(times):
            self.monitor.resize(self._before + len(times))
        recorded.get_value()[self._before :] = times
