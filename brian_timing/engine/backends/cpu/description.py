"""Describe a program in the words that runtime/network.h reads.

The text names the arrays that it needs, and holds no value that a user can set. bt.device passes it
to the runtime with Brian's arrays, and a standalone project keeps it in its C++.
"""

import itertools
import re
from collections.abc import Callable, Hashable, MutableMapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from brian2 import NetworkOperation, Synapses, TimedArray
from brian2.core.variables import ArrayVariable, Constant
from brian2.synapses.synapses import SynapticPathway

from ...ir.functions import Site
from ...ir.graph import Node, Type, walk
from ...ir.model import FIRST_ROW, IndexPath, Model, Space
from ...ir.operation import Operation
from ...schedule.planner import Layout
from .arguments import Recipe


class Names:
    """Gives each variable a name of the form OBJECT.VARIABLE, which no other has."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self.variables: MutableMapping[ArrayVariable, str] = WeakKeyDictionary()
        self._taken: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"variables": dict(self.variables)}

    def _new(self, owner: str, name: str) -> str:
        wanted = ".".join(re.sub(r"\W", "_", each, flags=re.A) for each in (owner, name))
        options = itertools.chain([wanted], (f"{wanted}.{k}" for k in itertools.count(2)))
        self._taken.add(found := next(each for each in options if each not in self._taken))
        return found

    def of(self, key: Hashable, owner: str, name: str) -> str:
        if key not in self._given:
            self._given[key] = self._new(owner, name)
        return self._given[key]

    def given(self, variable: ArrayVariable) -> str | None:
        return self.variables.get(variable)

    def of_variable(self, variable: ArrayVariable) -> str:
        if variable not in self.variables:
            self.variables[variable] = self._new(_owner_of(variable), variable.name)
        return self.variables[variable]


def _owner_of(variable: ArrayVariable) -> str:
    try:
        # Each pathway has its own `delay`. Brian shows that of `pre` as the synapses' own.
        for obj in getattr(variable.owner, "contained_objects", ()):
            is_other = isinstance(obj, SynapticPathway) and obj.objname != "pre"
            if is_other and obj.variables["delay"] is variable:
                return str(obj.name)
        return str(getattr(variable.owner, "name", "temporary"))
    except ReferenceError:  # It is the index of a subgroup that is gone.
        return "temporary"


class Values:
    """Describes nodes that are fixed, and collects the arrays that the description names.

    `sources` has each array by its name: a variable of Brian's, a `TimedArray`, or NumPy's array.
    """

    def __init__(self, operations: list[Operation], names: Names) -> None:
        self.lines: list[str] = []
        self.names = names
        self.sources: dict[str, Any] = {}
        self.structural: set[str] = set()  # The arrays that decide where rows and spikes go.
        self.constants: dict[str, Constant] = {}
        self.written: set[str] = set()
        self._values: dict[Node, str] = {}
        self._users = {
            id(variable): _whole(operation.group).name
            for operation in operations
            for variable in operation.variables.values()
        }

    def say(self, *words: object) -> None:
        self.lines.append(" ".join(map(str, words)))

    def variable(self, variable: Any) -> str:
        """Return the name of a variable, a constant or a `TimedArray`."""
        if isinstance(variable, Constant):
            return self._constant(variable)
        if isinstance(variable, TimedArray):
            name = self.names.of(variable.id, variable.name, "values")
        else:
            name = self.names.of_variable(variable)
        self.sources[name] = variable
        return name

    def _constant(self, constant: Constant) -> str:
        """Name a constant after the group that uses it. A subgroup's `N` may differ from that's."""
        owner, value = self._users[id(constant)], np.array([constant.value])
        value = value.astype(float if value.dtype.kind == "f" else np.int64)
        for version in range(len(self.sources) + 1):
            name = self.names.of((owner, constant.name, value.dtype, version), owner, constant.name)
            if self.sources.setdefault(name, value).tobytes() == value.tobytes():
                break
        self.constants[name] = constant
        return name

    def structure(self, variable: ArrayVariable) -> str:
        self.structural.add(name := self.variable(variable))
        return name

    def output(self, variable: ArrayVariable) -> str:
        self.written.add(name := self.variable(variable))
        return name

    def path(self, path: IndexPath) -> str:
        words = []
        for index in path:
            words += ["0"] if index is FIRST_ROW or index.scalar else []
            words += [] if index is FIRST_ROW else [self.structure(index)]
        return " ".join(["[", *words, "]"])

    def value(self, root: Node) -> str:
        """Return the name of a fixed node, and define it and its inputs if they are new."""
        for node in walk([root], self._values.__contains__):
            source, name = self._source(node), f"x{len(self._values)}"
            type = (
                "real" if node.type > Type.LONG else "int32" if node.type == Type.INT else "int64"
            )
            self.say("value", name, type, "=", *source)
            self._values[node] = name
        return self._values[root]

    def _source(self, node: Node) -> list[object]:
        if node.op in ("literal", "number"):
            number = node.detail if node.op == "literal" else node.detail[1]
            return ["literal", float(number) if node.type > Type.LONG else int(number)]
        if node.op == "row":
            return ["row"]
        if node.op == "constant":
            return ["first", self.variable(node.detail)]
        if node.op == "given":
            return ["each", self.variable(node.detail.variable), self.path(node.detail.path)]
        on = "real" if node.input_type > Type.LONG else "whole"
        return [node.op, on, *self._inputs(node)]

    def _inputs(self, node: Node) -> list[str]:
        return [*(self._values[each] for each in node.inputs), ";"]


class Description(Values):
    """The clocks, groups, states and stages of a run. Each is defined just before its first use.

    `site_key` tells a random site from all others. Its key is that number XOR the run's key.
    """

    def __init__(self, model: Model, site_key: Callable[[Site], int], names: Names) -> None:
        super().__init__(model.operations, names)
        self.model, self._site_key = model, site_key
        self.n_stages = 0
        self.noise_stages: dict[Hashable, int] = {}
        self.queues: dict[int, tuple[Any, str, str]] = {}  # By stage: see `in_flight`.
        self.groups: dict[Space, str] = {}
        self._defined: set[Hashable] = set()
        callers = {each.clock.id for each in model.schedule if isinstance(each, NetworkOperation)}
        for clock in model.clocks:
            own = clock.variables
            ticks = ["times", self.structure(own["times"])] if "times" in own else ["dt", clock.dt_]
            calls = "calls_python" if clock.id in callers else "compiled"
            self.say("clock", self.output(own["timestep"]), self.output(own["t"]), *ticks, calls)

    def _is_new(self, key: Hashable) -> bool:
        is_new = key not in self._defined
        self._defined.add(key)
        return is_new

    def group(self, space: Space) -> str:
        if space not in self.groups:
            rows = ["assigned"]
            if space.anchor:
                rows = ["follows", self.path(space.anchor[0]), self.group(space.anchor[1])]
            name = self.names.of(space.group.id, space.group.name, "").rstrip(".")
            self.say("group", name, space.size, "packed" if space.packed else "in_place", *rows)
            self.groups[space] = name
        return self.groups[space]

    def state(self, variable: ArrayVariable) -> str:
        model, is_written = self.model, variable in self.model.written
        name = self.output(variable) if is_written else self.variable(variable)
        if self._is_new(("state", variable)):
            rows = (
                ["shared"] if variable.scalar else ["of", self.group(model.space(variable.owner))]
            )
            use = "written" if is_written else "read"
            self.say("state", name, *rows, use, type_word(model.storage(variable)))
        return name

    def events(self, eventspace: ArrayVariable) -> str:
        name = self.output(eventspace)
        if self._is_new(("events", eventspace)):
            self.say("events", name, self.group(self.model.space(eventspace.owner)))
        return name

    def in_flight(self, pathway: Any) -> list[str]:
        """Name the arrays for a pathway's spikes in flight, and for the dt of their waits."""
        spikes, dt = (self.names.of((pathway.id, k), pathway.name, k) for k in ("_queue", "_dt"))
        self.sources |= {spikes: np.zeros(0, np.int64), dt: np.zeros(1)}
        self.queues[self.n_stages] = pathway, spikes, dt
        return [spikes, dt]

    def stage(self, heading: list[object], recipes: list[Recipe]) -> None:
        arguments = [self._argument(*recipe) for recipe in recipes]
        self.say("stage", *heading)
        for argument in arguments:
            self.say("   ", *argument)
        self.n_stages += 1

    def _argument(self, kind: Any, *needs: Any) -> list[object]:
        if kind in ("array", "copy", "edits"):
            return [kind, self.state(*needs)]
        if kind in ("events_of", "fired_of"):
            return [kind, self.events(*needs)]
        if kind in ("noise", "noise_stride"):
            return [kind, self.noise_stages[needs[0]]]
        if kind == "key":
            return [kind, self._site_key(*needs)]
        if kind == "function_data":
            function, key = needs
            name = self.names.of((function.operation.name, key), function.operation.name, key)
            self.sources[name] = function.arrays[key]
            return ["data", name]
        words: dict[type, Callable[[Any], str]] = {
            Node: self.value,
            Space: self.group,
            tuple: self.path,
            TimedArray: self.variable,
            np.dtype: type_word,
        }
        as_word = (next((words[t] for t in words if isinstance(x, t)), str)(x) for x in needs)
        return [kind, *as_word]

    def layout(self, layout: Layout) -> tuple[str, dict[str, np.ndarray]]:
        """Return the words for a layout, which go before the others, and the arrays they name."""
        lines = [f"partitions {layout.n_partitions} {'team' if layout.team else 'tiles'}"]
        arrays = {}
        for space, group in self.groups.items():
            if space in layout.assigned:
                name = f"{group}._in_{layout.n_partitions}_{'ranges' if layout.team else 'tiles'}"
                arrays[name] = np.ascontiguousarray(layout.assigned[space], np.int32)
                lines.append(f"assign {group} {name}")
        if layout.team:
            lines += [f"barrier {k}" for k, waits in enumerate(layout.team.barriers) if waits]
            lines += [f"crossing {k}" for k in layout.team.crossing]
            lines += ["only_spikes_cross"] * layout.team.only_spikes_cross
        return "\n".join(lines), arrays


def _whole(group: Any) -> Any:
    """Return the group whose constants a subgroup or a monitor uses."""
    while hasattr(group, "source") and not isinstance(group, Synapses):
        group = group.source
    return group


def type_word(dtype: np.dtype) -> str:
    return f"{dtype.kind}{dtype.itemsize}"
