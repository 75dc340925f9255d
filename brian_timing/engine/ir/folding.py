"""Collect the constant factors of a sum into one coefficient for each term.

The coefficients are computed in double precision, and each term then costs one fused
multiply-add. This is for single precision only: in double precision nothing is rearranged, so that
the results are those of Brian's NumPy target.
"""

from collections import Counter
from dataclasses import dataclass

from .body import Body
from .graph import Node, Type


@dataclass(frozen=True)
class Term:
    factor: Node | None  # A fixed node, or None for 1.
    value: Node | None  # None for the constant term.


def fold(body: Body) -> None:
    """Replace the stores and results of `body` by their folded forms."""
    folder = _Folder(body)
    for segment in body.segments:
        segment.stores = {at: folder.node(value) for at, value in segment.stores.items()}
    body.results = [folder.node(value) for value in body.results]


class _Folder:
    def __init__(self, body: Body) -> None:
        self.body = body
        self.sums: dict[Node, list[Term]] = {}
        nodes = body.nodes()
        uses = Counter([*(x for node in nodes for x in node.inputs), *body.results])
        uses.update(value for _, value in body.stores())
        for node in nodes:
            terms = self.expand(node)
            # A sum with several uses is computed once. A single term is cheap to expand anyway.
            shared = uses[node] > 1 and len(terms) > 1
            self.sums[node] = [Term(None, self.total(terms))] if shared else terms

    def terms(self, node: Node) -> list[Term]:
        return [Term(node, None)] if node.fixed else self.sums[node]

    def node(self, node: Node) -> Node:
        return node if node.fixed else self.total(self.sums[node])

    def expand(self, node: Node) -> list[Term]:
        body, op = self.body, node.op
        if node.type == Type.SINGLE and node.per_row:
            parts = [self.terms(x) for x in node.inputs]
            if op == "add":
                return self.plus(*parts)
            if op == "subtract":
                return self.plus(parts[0], self.times(parts[1], body.literal(-1.0)))
            if op == "negative":
                return self.times(parts[0], body.literal(-1.0))
            if op == "multiply":
                return self.product(*node.inputs)
            if op == "divide":
                return self.quotient(*node.inputs)
        if op == "load" or not node.per_row:
            return [Term(None, node)]
        inputs = map(self.node, node.inputs)
        rebuilt = body.node(
            op, inputs, node.type, input_type=node.input_type, detail=node.detail, varies=True
        )
        return [Term(None, rebuilt)]

    def coefficient(self, op: str, a: Node | None, b: Node | None) -> Node:
        a, b = (self.body.literal(1.0) if x is None else x for x in (a, b))
        return self.body.node(op, (a, b), Type.DOUBLE)

    def times(self, terms: list[Term], factor: Node | None) -> list[Term]:
        if factor is None:
            return terms
        return [
            Term(self.coefficient("multiply", t.factor, factor) if t.factor else factor, t.value)
            for t in terms
        ]

    def plus(self, first: list[Term], second: list[Term]) -> list[Term]:
        terms = list(first)
        for term in second:
            # v + c*v is not merged, because 1 + c would lose most digits of a small c.
            alike = [k for k, t in enumerate(terms) if t.value is term.value and t.factor]
            if alike and term.factor:
                merged = self.coefficient("add", terms[alike[0]].factor, term.factor)
                terms[alike[0]] = Term(merged, term.value)
            else:
                terms.append(term)
        return terms

    def lone(self, node: Node) -> Term:
        terms = self.terms(node)
        return terms[0] if len(terms) == 1 else Term(None, self.total(terms))

    def product(self, a: Node, b: Node) -> list[Term]:
        if a.fixed or b.fixed:
            return self.times(self.terms(b), a) if a.fixed else self.times(self.terms(a), b)
        x, y = self.lone(a), self.lone(b)
        value = self.single("multiply", x.value, y.value)
        return self.times([Term(x.factor, value)], y.factor)

    def quotient(self, a: Node, b: Node) -> list[Term]:
        if b.fixed:
            return self.times(self.terms(a), self.coefficient("divide", None, b))
        top, bottom = self.lone(a), self.node(b)
        if top.value is None and bottom.op == "exprel" and bottom.type == Type.SINGLE:
            return [Term(top.factor, self.single("inverse_exprel", *bottom.inputs))]
        return [Term(top.factor, self.single("divide", top.value, bottom))]

    def single(self, op: str, *inputs: Node | None) -> Node:
        given = [self.body.literal(1.0) if x is None else x for x in inputs]
        per_row = any(x.per_row and not x.fixed for x in given)
        return self.body.node(op, given, Type.SINGLE if per_row else Type.DOUBLE)

    def total(self, terms: list[Term]) -> Node:
        # Small terms are added first, so that x + (a + b) rounds only once at the size of x. The
        # constant and the noise lead, because both stages of Heun's method can share their sum.
        def rank(term: Term) -> int:
            if term.value is None or not term.value.per_row:
                return 0
            return 1 if term.value.op == "normal" else 2 if term.factor else 3

        total: Node | None = None
        for term in sorted(terms, key=rank):
            if term.value is None or term.factor is None:
                part = term.value or term.factor
            elif total is not None and term.factor.is_literal(-1):
                total = self.single("subtract", total, term.value)
                continue
            else:
                part = self.single("multiply", term.factor, term.value)
            total = part if total is None else self.single("add", total, part)
        assert total is not None
        return total
