"""The step of one small unit, with its cells written out: a lane is a unit, not a row."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import second
from brian2.core.variables import ArrayVariable

from ....engine.brian.capture import Operation
from ....engine.generate.arguments import Arguments
from ....engine.generate.body import Body, Location
from ....engine.generate.expressions import converted, held_as
from ....engine.generate.graph import Node, Type, walk
from ....engine.generate.render import Renderer
from ....engine.generate.statements import Scope
from ....engine.model import Model, follow
from ....errors import Unsupported

SLOTS = {Type.BOOL: "flags", Type.SINGLE: "singles", Type.DOUBLE: "doubles"}
DRAWS = ("N_NORMAL", "N_SHARED", "N_UNIFORM")  # in the order in which the driver lays them out


class UnitBody(Body):
    """Follows the schedule for the first `n_cells` rows of a group. A location's path is its cell.

    The variables in `frozen` keep the given values for as long as the unit is followed.
    """

    def __init__(self, model: Model, group: Any, n_cells: int, frozen: Mapping[str, float]) -> None:
        super().__init__(model, model.space(group), in_blocks=True)
        self.uniform = self.real  # the driver's floats are finest near 0, where it matters
        self.cells, self.frozen = range(n_cells), frozen
        self.state: dict[Location, Node] = {}
        self.events: dict[tuple[ArrayVariable, int], Node] = {}
        self._row, self._condition = 0, self.literal(True)
        for operation in model.operations:
            if operation.code.template == "summed_variable":
                self._sum(operation)
            elif operation.group.id == group.id:
                for self._row in self.cells:  # noqa: B020
                    self._follow(operation)

    def _follow(self, operation: Operation) -> None:
        code = operation.code
        event = code.options.get("eventspace_variable"), self._row
        if code.template == "reset":
            self._condition = self.events[event]
        scope = Scope(self, operation).run()
        if code.template == "threshold":
            self._condition = self.events[event] = self.truth(scope.locals["_cond"])
            if code.options["_uses_refractory"]:
                self.write(scope.locate("not_refractory"), self.literal(False))
                self.write(scope.locate("lastspike"), scope.value("t"))
        self._condition = self.literal(True)

    def _sum(self, operation: Operation) -> None:
        variable, index = (operation.code.options[name] for name in ("_target_var", "_index_var"))
        totals = {}
        for cell in self.cells:
            terms = []
            for self._row in np.flatnonzero(index.get_value() == cell).tolist():
                terms.append(Scope(self, operation).run().locals["_synaptic_var"])
            total = terms[0] if terms else self.literal(0.0)
            for term in terms[1:]:
                total = self.combine("add", total, term)
            totals[Location(variable, (cell,))] = self.cast(total, Type.DOUBLE)
        self.state |= totals

    def _in_cell(self, location: Location) -> Location:
        variable = location.variable
        if self.model.space(variable.owner) is not self.space or variable.scalar or location.index:
            raise Unsupported(f"{variable.name} is not a plain variable of the unit's cells")
        rows = follow(location.path, np.array([self._row]), 1)
        assert rows is not None
        return Location(variable, (int(rows[0]),))

    def is_direct(self, location: Location) -> bool:
        return True

    def row(self) -> Node:
        return self.node("row", (), Type.INT, detail=self._row, per_row=True)

    def slot_type(self, variable: ArrayVariable) -> Type:
        if variable.is_boolean:
            return Type.BOOL
        single = self.model.storage(variable) == np.float32 or self._is_compensated(variable)
        return Type.SINGLE if single else Type.DOUBLE

    def _is_compensated(self, variable: ArrayVariable) -> bool:
        """Two floats take small steps as well as the engine's double, and in half the time."""
        moves = variable.name in self.space.group.equations.diff_eq_names
        in_double = self.model.storage(variable) == np.float64 and variable.dim is not second.dim
        return self.real == Type.SINGLE and moves and in_double

    def _load(self, location: Location, type: Type) -> Node:
        timely = location.variable.dim is second.dim
        return self.node(
            "load", (), type, detail=(location, 0), varies=True, per_row=True, timely=timely
        )

    def _add_compensated(self, location: Location, old: Node, step: Node) -> Node:
        """Kahan's summation. What rounding loses is kept in the location's copy."""
        spare = replace(location, copy=True)
        lost = self.state.get(spare) or self._load(spare, Type.SINGLE)
        corrected = self.combine("add", step, lost)
        new = self.node("plus", (old, corrected), Type.SINGLE)
        taken = self.node("minus", (new, old), Type.SINGLE)
        self.state[spare] = self.node("minus", (corrected, taken), Type.SINGLE)
        return new

    def read(self, location: Location) -> Node:
        variable = location.variable
        if variable.name in self.frozen:
            return self.literal(self.frozen[variable.name])
        if variable.name == "i":
            return self.row()
        if not self.model.changes(variable):
            if variable.name != "dt":
                self._in_cell(location)
            return self.node("constant", (), Type.of(variable.dtype), detail=variable)
        location = self._in_cell(location)
        if location not in self.state:
            type = Type.of(variable.dtype) if variable.is_integer else self.slot_type(variable)
            return self._load(location, type)
        return self.state[location]

    def write(self, location: Location, value: Node) -> None:
        if location.variable.name in self.frozen:
            return
        old, location = self.read(location), self._in_cell(location)
        if not self._condition.is_literal(True):
            value = self.choose(self._condition, value, old)
        elif (
            self._is_compensated(location.variable) and value.op == "add" and old is value.inputs[0]
        ):
            value = self._add_compensated(location, *value.inputs)
        self.state[location] = value

    def keep_what_matters(self, results: list[Node], names: set[str]) -> None:
        """Store the variables `names`, and whatever they or `results` carry from step to step."""
        self.results, stores = results, self.segments[0].stores
        wanted = [at for at in self.state if at.variable.name in names]
        while True:
            stores |= {at: self.state[at] for at in wanted}
            loads = [node.detail[0] for node in self.nodes() if node.op == "load"]
            wanted = [at for at in loads if at in self.state and at not in stores]
            if not wanted:
                return


class UnitRenderer(Renderer):
    """State is in `s`, what stays fixed in `c`, and this step's noise in `draws`."""

    def __init__(self, body: UnitBody) -> None:
        super().__init__(body, Arguments(), vector=True)
        self.unit_body = body
        self.coefficients: list[Node] = []
        self.slots: dict[Type, list[Location]] = {type: [] for type in SLOTS}
        self.noise: dict[str, list[Any]] = {kind: [] for kind in DRAWS}
        needed = set(walk(body.nodes()))
        for node in body.all_nodes():  # in the order of the equations
            if node.op in ("normal", "uniform") and node in needed and node.per_row:
                kind, key = self._noise_of(node)
                self.noise[kind] += [] if key in self.noise[kind] else [key]

    @staticmethod
    def _noise_of(node: Node) -> tuple[str, Any]:
        if node.inputs[0].op == "row":
            return "N_NORMAL" if node.op == "normal" else "N_UNIFORM", node
        if node.op == "normal" and node.inputs[0].op == "floordiv":  # one for all of a trial
            return "N_SHARED", node.detail
        raise Unsupported("the unit draws noise that it shares in a way of its own")

    def value(self, node: Node, type: Type, *, vector: bool | None = None) -> str:
        if not node.fixed:
            return super().value(node, type, vector=vector)
        if node.per_row:
            raise Unsupported("the unit's equations use i")
        if node not in self.coefficients:
            self.coefficients.append(node)
        wanted = held_as(type, self.vector if vector is None else vector)
        array = "singles" if wanted == "vfloat" else "doubles"
        return converted(f"c.{array}[{self.coefficients.index(node)}]", "double", wanted)

    def _slot(self, location: Location) -> str:
        type = self.unit_body.slot_type(location.variable)
        if location not in self.slots[type]:
            self.slots[type].append(location)
        return f"s.{SLOTS[type]}[{self.slots[type].index(location)}]"

    def _code(self, node: Node) -> str:
        if node.op == "t":
            return "t"
        if node.op == "load":
            return self._slot(node.detail[0])
        if node.op in ("normal", "uniform") and node.per_row:
            kind, key = self._noise_of(node)
            before = sum(len(self.noise[other]) for other in DRAWS[: DRAWS.index(kind)])
            draw = f"draws[{before + self.noise[kind].index(key)} * BURST]"
            return converted(draw, "vfloat", held_as(node.type, True))
        if node.op in ("call", "look_up", "step", "normal", "uniform"):
            raise Unsupported("the unit calls a function of its own")
        return super()._code(node)

    def _store(self, location: Location, value: Node) -> str:
        type = self.unit_body.slot_type(location.variable)
        code = self.value(value, type)
        return f"{self._slot(location)} = {f'narrow({code})' if type == Type.BOOL else code};"
