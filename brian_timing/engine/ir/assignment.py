"""An assignment by a string, such as `cells.v['i > 3'] = 'rand()'`, as a graph of values."""

from collections.abc import Iterable
from typing import Any

from brian2.core.variables import ArrayVariable

from ...errors import Unsupported
from .body import Body
from .graph import Node, Type, walk
from .model import Model, Space
from .operation import Operation
from .statements import Translator

DRAWS = "normal", "uniform"


class Assignment(Body):
    """No time passes in an assignment, so all its nodes are fixed.

    Attributes:
        condition: Selects the rows, or is None if there is no condition.
        draws: The random numbers of the condition and of the value, in the order of drawing.
        target: The element that each row sets.
        value: What it is set to.
    """

    def __init__(self, condition: Operation | None, statement: Operation) -> None:
        super().__init__(Model([], {}, "double"), Space(statement.group, 0, False), in_blocks=False)
        self.operations = [each for each in (condition, statement) if each]
        self.condition: Node | None = None
        if condition:
            holds = self.truth(Translator(self, condition).run().locals["_cond"])
            self.condition = None if holds.is_literal(True) else holds
        first = self._draws()
        Translator(self, statement).run()
        self.draws = first, self._draws()[len(first) :]
        ((self.target, self.value),) = self.stores()
        self.used = list(walk(each for each in (self.condition, self.value) if each))
        for node in self.used:
            user = node.detail.function if node.op == "call" else None
            if node.op == "binomial" or (user and (user.draws or user.arrays or user.has_state)):
                name = user.given_name if user else "a binomial"
                raise Unsupported(f"it calls {name}, which draws random numbers or keeps data")

    def node(self, op: str, inputs: Iterable[Node], type: Type, **options: Any) -> Node:
        options["varies"] = False
        return super().node(op, inputs, type, **options)

    def _draws(self) -> list[Node]:
        return [node for node in self.all_nodes() if node.op in DRAWS]

    def variables_read(self) -> set[ArrayVariable]:
        leaves = [node.detail for node in self.used if node.op == "constant"]
        places = [node.detail for node in self.used if node.op == "given"]
        indices = (index for place in (*places, self.target) for index in place.path)
        found = (*leaves, *indices, *(place.variable for place in places))
        return {variable for variable in found if isinstance(variable, ArrayVariable)}
