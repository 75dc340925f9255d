"""Brian expressions as C++ on vectors, with everything constant folded into coefficients.

A coefficient is evaluated in double precision for each run, so no value is compiled in.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field

from brian2.parsing.rendering import CPPNodeRenderer

FUNCTIONS = frozenset(
    """abs arccos arcsin arctan ceil clip cos cosh exp expm1 exprel floor int log log10 log1p sign
    sin sinh sqrt tan tanh""".split()
)
_ONE = ""  # the key of a sum's constant term


class Unsupported(Exception):
    """The kernel cannot take these equations; the message says why."""


@dataclass(frozen=True)
class Sum:
    """A sum of vector terms (C++), each times a constant (a Brian expression)."""

    terms: dict[str, str] = field(default_factory=dict)

    @property
    def constant(self) -> str | None:
        return self.terms[_ONE] if set(self.terms) == {_ONE} else None

    def times(self, factor: str) -> "Sum":
        if factor == "1":
            return self
        return Sum({k: factor if c == "1" else f"({c})*({factor})" for k, c in self.terms.items()})

    def plus(self, other: "Sum") -> "Sum":
        terms = dict(self.terms)
        for term, factor in other.terms.items():
            terms[term] = f"({terms[term]}) + ({factor})" if term in terms else factor
        return Sum(terms)


def vector(code: str) -> Sum:
    return Sum({code: "1"})


def constant(expression: str) -> Sum:
    return Sum({_ONE: expression})


class Translator:
    def __init__(self) -> None:
        self.coefficients: list[str] = []

    def number(self, code: str, resolve: Callable[[str], Sum]) -> Sum:
        return self._number(ast.parse(code.strip(), mode="eval").body, resolve)

    def condition(self, code: str, resolve: Callable[[str], Sum]) -> str:
        return self._mask(ast.parse(code.strip(), mode="eval").body, resolve)

    def render(self, value: Sum) -> str:
        # Constant and noise first: both Heun stages share them, so the compiler adds them once.
        order = sorted(value.terms, key=lambda term: (term != _ONE, not term.startswith("widen")))
        parts = [self._term(term, value.terms[term]) for term in order]
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"

    def _term(self, term: str, factor: str) -> str:
        if term != _ONE and factor in ("1", "-1"):
            return term if factor == "1" else f"(-{term})"
        if factor not in self.coefficients:
            self.coefficients.append(factor)
        coefficient = f"c[{self.coefficients.index(factor)}]"
        return f"splat({coefficient})" if term == _ONE else f"({coefficient}*{term})"

    def _factor(self, value: Sum) -> tuple[str, str]:
        """A vector and the constant that multiplies it."""
        if len(value.terms) == 1:
            return next(iter(value.terms.items()))
        return self.render(value), "1"

    def _mask(self, node: ast.expr, resolve: Callable[[str], Sum]) -> str:
        if isinstance(node, ast.BoolOp):
            joint = " & " if isinstance(node.op, ast.And) else " | "
            return f"({joint.join(self._mask(value, resolve) for value in node.values)})"
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return f"(~{self._mask(node.operand, resolve)})"
        if isinstance(node, ast.Compare):
            left, right = (self._number(n, resolve) for n in (node.left, node.comparators[0]))
            sign = CPPNodeRenderer.expression_ops[type(node.ops[0]).__name__]
            return f"({self.render(left)} {sign} {self.render(right)})"
        return f"({self.render(self._number(node, resolve))} != 0)"

    def _number(self, node: ast.expr, resolve: Callable[[str], Sum]) -> Sum:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return constant(repr(float(node.value)))
        if isinstance(node, ast.Name):
            return resolve(node.id)
        if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
            operand = self._number(node.operand, resolve)
            return operand.times("-1") if isinstance(node.op, ast.USub) else operand
        if isinstance(node, ast.BinOp):
            left, right = (self._number(side, resolve) for side in (node.left, node.right))
            return self._binary(node, left, right)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return self._call(node.func.id, node.args, resolve)
        return vector(f"as_number({self._mask(node, resolve)})")

    def _call(self, name: str, nodes: list[ast.expr], resolve: Callable[[str], Sum]) -> Sum:
        if name in ("rand", "randn"):
            return resolve(f"{name}()")
        if name not in FUNCTIONS:
            raise Unsupported(f"the kernel has no vector version of the function {name}")
        arguments = [self._number(node, resolve) for node in nodes]
        if all(argument.constant for argument in arguments):
            return constant(f"{name}({', '.join(str(a.constant) for a in arguments)})")
        if name == "int" and isinstance(nodes[0], ast.Compare | ast.BoolOp):
            return arguments[0]
        return vector(f"fn_{name}({', '.join(map(self.render, arguments))})")

    def _binary(self, node: ast.BinOp, left: Sum, right: Sum) -> Sum:
        if isinstance(node.op, ast.Add):
            return left.plus(right)
        if isinstance(node.op, ast.Sub):
            return left.plus(right.times("-1"))
        if isinstance(node.op, ast.Mult):
            if left.constant:
                return right.times(left.constant)
            if right.constant:
                return left.times(right.constant)
            (a, a_factor), (b, b_factor) = self._factor(left), self._factor(right)
            return vector(f"({a}*{b})").times(a_factor).times(b_factor)
        if isinstance(node.op, ast.Div):
            return self._quotient(left, right)
        if isinstance(node.op, ast.Pow):
            if left.constant and right.constant:
                return constant(f"({left.constant})**({right.constant})")
            if isinstance(node.right, ast.Constant) and node.right.value in range(1, 17):
                power = int(float(str(right.constant)))
                return vector(f"whole_power<{power}>({self.render(left)})")
            return vector(f"fn_pow({self.render(left)}, {self.render(right)})")
        whole = vector(f"fn_floor({self.render(left)}/{self.render(right)})")
        if isinstance(node.op, ast.FloorDiv):
            return whole
        return left.plus(vector(f"({self.render(whole)}*{self.render(right)})").times("-1"))

    def _quotient(self, left: Sum, right: Sum) -> Sum:
        if right.constant:
            return left.times(f"1.0/({right.constant})")
        top, factor = self._factor(left)
        bottom = self.render(right)
        if top == _ONE and right == vector(bottom) and bottom.startswith("fn_exprel("):
            return vector(bottom.replace("exprel", "inverse_exprel", 1)).times(factor)
        return vector(f"({top or 'splat(1)'}/{bottom})").times(factor)
