"""Brian's operators on nodes, with NumPy's rules for types."""

from collections.abc import Sequence

from .graph import Graph, Node, Type, walk

LONGEST_PRODUCT = 16  # Integer powers up to this one become repeated multiplications.
_KEEP_WHOLE = "add", "subtract", "multiply", "negative", "abs", "clip", "mod", "floordiv"


class Arithmetic(Graph):
    """Builds and simplifies nodes. `real` is the precision of values that differ by row."""

    def __init__(self, real: Type) -> None:
        super().__init__()
        self.real = real
        # A power of 32-bit integers is a real number, so that it does not overflow. Each such value
        # has a twin in 64-bit integers here, which takes its place where every digit counts.
        self._twins: dict[Node, Node] = {}

    def _twins_of(self, inputs: Sequence[Node]) -> list[Node] | None:
        """Return `inputs` as integers, if all can be and some are not."""
        twins = [self._twins.get(each, each) for each in inputs]
        return twins if twins != [*inputs] and all(x.type <= Type.LONG for x in twins) else None

    def real_type(self, *inputs: Node) -> Type:
        in_loop = any(x.per_row for x in inputs) and not all(x.fixed for x in inputs)
        return self.real if in_loop and not any(x.needs_double for x in inputs) else Type.DOUBLE

    def common_type(self, *inputs: Node) -> Type:
        highest = max(Type.INT, *(x.type for x in inputs))
        return highest if highest <= Type.LONG else self.real_type(*inputs)

    def combine(self, op: str, *inputs: Node, type: Type | None = None) -> Node:
        twins = self._twins_of(inputs) if op in _KEEP_WHOLE and type is None else None
        if twins and (op in ("mod", "floordiv") or any(x.type == Type.LONG for x in inputs)):
            return self.combine(op, *twins)
        type = self.common_type(*inputs) if type is None else type
        node = self.node(op, inputs, type, needs_double=any(x.needs_double for x in inputs))
        if twins:
            self._twins[node] = self.combine(op, *twins)
        return node

    def function(self, name: str, *inputs: Node) -> Node:
        return self.node(name, inputs, self.real_type(*inputs))

    def multiply(self, a: Node, b: Node) -> Node:
        for one, other in ((a, b), (b, a)):
            if one.is_literal(1) and other.type >= max(one.type, Type.INT):
                return other
        if a.op == b.op == "count":
            return self.whole(self.both(a.inputs[0], b.inputs[0]))
        return self.combine("multiply", a, b)

    def divide(self, a: Node, b: Node) -> Node:
        return self.combine("divide", a, b, type=self.real_type(a, b))

    def power(self, base: Node, exponent: Node) -> Node:
        whole = [self._twins.get(each, each) for each in (base, exponent)]
        is_literal = exponent.op == "literal"
        if any(x.type > Type.LONG for x in whole) or (is_literal and exponent.detail < 0):
            return self._real_power(base, exponent)
        exact = self.node("whole_pow", whole, Type.LONG)
        if base.type == Type.LONG and is_literal:
            return exact
        real = self._real_power(self.cast(base, Type.DOUBLE), exponent)
        self._twins[real] = exact
        return real

    def _real_power(self, base: Node, exponent: Node) -> Node:
        is_whole = exponent.op == "literal" and float(exponent.detail).is_integer()
        if base.op == "exp" and exponent.fixed and not base.fixed and not is_whole:
            # Brian's exponential Euler writes exp(v/18) as exp(v)**(1/18), which is slow and
            # overflows in single precision.
            return self.function("exp", self.multiply(exponent, base.inputs[0]))
        if base.fixed or exponent.op != "literal":
            return self.function("pow", base, exponent)
        if exponent.detail == 0.5:
            return self.function("sqrt", base)
        if exponent.detail in range(-LONGEST_PRODUCT, 0):
            return self.divide(self.literal(1.0), self.power(base, self.literal(-exponent.detail)))
        if exponent.detail not in range(1, LONGEST_PRODUCT + 1):
            return self.function("pow", base, exponent)
        if exponent.detail == 1:
            return self.cast(base, Type.DOUBLE)
        half, odd = divmod(int(exponent.detail), 2)
        root = self.power(base, self.literal(half))
        square = self.multiply(root, root)
        return self.multiply(square, base) if odd else square

    def compare(self, op: str, a: Node, b: Node) -> Node:
        """Compare `a` with `b`, where `op` is "less", "at_most", "equal" or "unequal"."""
        a, b = self._twins_of((a, b)) or (a, b)
        if op == "less" and a.op == b.op == "literal":
            return self.literal(a.detail < b.detail)
        if op == "less" and a.is_literal(0) and b.op == "count":
            return b.inputs[0]
        if op == "at_most" and a.fixed and a.type <= Type.LONG and b.op == "timestep":
            # This tests for the end of a refractory period without dividing in every step.
            elapsed, dt = b.inputs
            if dt.fixed and not elapsed.fixed:
                return self.compare(op, self.function("first_time", a, dt), elapsed)
        return self.node(op, (a, b), Type.BOOL, input_type=self.common_type(a, b))

    def both(self, a: Node, b: Node) -> Node:
        return self.node("both", (self.truth(a), self.truth(b)), Type.BOOL)

    def either(self, a: Node, b: Node) -> Node:
        return self.node("either", (self.truth(a), self.truth(b)), Type.BOOL)

    def negate(self, a: Node) -> Node:
        return self.node("negate", (self.truth(a),), Type.BOOL)

    def choose(self, condition: Node, yes: Node, no: Node) -> Node:
        if yes.type == no.type == Type.BOOL:
            return self.either(self.both(condition, yes), self.both(self.negate(condition), no))
        type = self.common_type(yes, no) if no.fixed else max(yes.type, no.type)
        return self.combine("choose", condition, yes, no, type=type)

    def assuming(self, condition: Node, value: Node) -> Node:
        """Simplify `value` given that `condition` holds: drop factors of `int(condition)`."""
        factor = self.whole(condition)
        simpler: dict[Node, Node] = {}
        for node in walk([value], lambda node: node.fixed):
            inputs = [simpler.get(each, each) for each in node.inputs]
            others = [each for each in inputs if each is not factor]
            if node.op == "multiply" and len(others) == 1 and others[0].type == node.type:
                simpler[node] = others[0]
            elif node.op in ("add", "subtract", "multiply", "divide", "negative"):
                simpler[node] = self.combine(node.op, *inputs, type=node.type)
        return simpler.get(value, value)

    def truth(self, a: Node) -> Node:
        return a if a.type == Type.BOOL else self.compare("unequal", a, self.literal(0))

    def whole(self, a: Node, type: Type = Type.INT) -> Node:
        a = self._twins.get(a, a) if type == Type.LONG else a
        if a.type == Type.BOOL and a.op == "literal":
            return self.literal(int(a.detail))
        if a.type == Type.BOOL:
            return self.node("count", (a,), Type.INT, input_type=Type.BOOL)
        if a.type <= Type.LONG:
            return a if a.type <= type else self.node("wrap", (a,), type, input_type=a.type)
        return self.node("whole", (a,), type, input_type=Type.DOUBLE)

    def cast(self, a: Node, type: Type) -> Node:
        """Convert `a` as an assignment to `type` does. A real number keeps its precision."""
        if type == Type.BOOL:
            return self.truth(a)
        if type <= Type.LONG:
            return self.whole(a, type)
        return a if a.type > Type.LONG else self.function("real", a)
