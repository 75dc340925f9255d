"""Check and evaluate Brian expressions without building a group."""

import ast
import keyword
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import (
    DEFAULT_CONSTANTS,
    DEFAULT_FUNCTIONS,
    DimensionMismatchError,
    Equations,
    Function,
    get_dimensions,
    second,
)
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Variable
from brian2.equations.equations import EquationError
from brian2.parsing.expressions import is_boolean_expression, parse_expression_dimensions
from brian2.parsing.rendering import NodeRenderer, NumpyNodeRenderer
from brian2.parsing.statements import parse_statement
from brian2.utils.stringtools import get_identifiers

from ... import checks
from ...errors import InputError

BRIAN_REFUSALS = (
    SyntaxError,
    ValueError,
    TypeError,
    KeyError,
    AttributeError,
    EquationError,
    DimensionMismatchError,
)
STANDARD_VALUES = {name: float(unit) for name, unit in DEFAULT_UNITS.items()} | {
    name: float(constant.value) for name, constant in DEFAULT_CONSTANTS.items()
}
_FUNCTIONS = {name: function.pyfunc for name, function in DEFAULT_FUNCTIONS.items()}
_CPP_KEYWORDS = frozenset(
    """alignas alignof asm auto bool case catch char const constexpr decltype default delete do
    double enum explicit export extern false float friend goto inline int long mutable namespace
    new noexcept nullptr operator private protected public register short signed sizeof static
    struct switch template this throw true typedef typeid typename union unsigned using virtual
    void volatile xor""".split()
)


def identifier(what: str, name: Any) -> str:
    """Return `name` if it is a valid identifier in Python and in C++, into which Brian puts it."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"{what} {name!r} must be a letter, then letters, digits or underscores.")
    if keyword.iskeyword(name) or name in _CPP_KEYWORDS:
        raise InputError(f"{what} {name!r} is a reserved word in Python or C++.")
    return name


def parse_equations(what: str, equations: Any) -> Equations:
    if isinstance(equations, Equations):
        return equations
    if not isinstance(equations, str):
        raise InputError(f"{what} must be a string or brian2.Equations, got {equations!r}.")
    try:
        return Equations(equations)
    except BRIAN_REFUSALS as error:
        raise InputError(f"{what} are not valid Brian equations: {error}") from error


class Scope:
    """The names that a cell's expressions may use, with their dimensions."""

    def __init__(self, equations: Equations, parameters: Mapping[str, Any]) -> None:
        self.known: dict[str, Any] = {}
        for name, value in {"t": second, "dt": second, "i": 1, "N": 1, **parameters}.items():
            self.declare(name, value)
        for term in equations.stochastic_variables:
            self.declare(term, second**-0.5)
        for name, equation in equations.items():
            dtype = bool if equation.var_type == "boolean" else float
            self.known[name] = Variable(name, dimensions=equation.dim, dtype=dtype)

    def declare(self, name: str, example: Any) -> None:
        is_function = isinstance(example, Function)
        self.known[name] = (
            example if is_function else Variable(name, get_dimensions(example), dtype=float)
        )

    def _variables(self, what: str, code: Any) -> dict[str, Any]:
        if not isinstance(code, str):
            raise InputError(f"{what} must be a Brian expression in a string, got {code!r}.")
        NodeRenderer().render_expr(code)
        found = {}
        tree = ast.parse(code.strip(), mode="eval")
        for name in sorted({node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}):
            if name in self.known or name in DEFAULT_FUNCTIONS:
                found[name] = self.known.get(name, DEFAULT_FUNCTIONS.get(name))
            elif name in STANDARD_VALUES:
                found[name] = Variable(
                    name, get_dimensions(DEFAULT_UNITS.get(name, 1)), dtype=float
                )
            else:
                raise InputError(
                    f"{what} uses {name!r}, which is neither a variable nor in `parameters`."
                    + checks.suggestion(name, sorted(self.known))
                )
        return found

    def check(self, what: str, code: Any, dimensions: Any = None) -> None:
        """Raise an error unless `code` has `dimensions` or, if they are None, is a condition."""
        try:
            variables = self._variables(what, code)
            found = parse_expression_dimensions(code.strip(), variables)
            is_condition = is_boolean_expression(code.strip(), variables)
        except InputError:
            raise
        except BRIAN_REFUSALS as error:
            raise InputError(f"{what} {code!r} is not a valid Brian expression: {error}") from error
        if dimensions is None and not is_condition:
            raise InputError(f"{what} must be a condition such as 'x > 1', got {code!r}.")
        if dimensions is not None and found != dimensions:
            raise InputError(f"{what} {code!r} has dimensions {found}, and needs {dimensions}.")


def assignments(code: str | None) -> list[tuple[str, str]]:
    """Return statements as pairs of a name and an expression, with `x += a` as `x + (a)`."""
    lines = [line.split("#")[0] for line in (code or "").replace(";", "\n").splitlines()]
    parsed = [parse_statement(line.strip()) for line in lines if line.strip()]
    return [(v, e if op == "=" else f"{v} {op[:-1]} ({e})") for v, op, e, _ in parsed]


def evaluate(code: str, values: Mapping[str, Any], equations: Equations | None = None) -> Any:
    """Return the value, in SI units, of an expression that `Scope` has checked."""
    names: dict[str, Any] = {"logical_not": np.logical_not}
    for name in get_identifiers(code):
        if name in values:
            names[name] = values[name]
        elif equations is not None and name in equations.subexpr_names:
            names[name] = evaluate(equations[name].expr.code, values, equations)
        else:
            names[name] = _FUNCTIONS.get(name) or STANDARD_VALUES[name]
    return eval(NumpyNodeRenderer().render_expr(code), {"__builtins__": {}}, names)
