"""Translate the statements of an operation into nodes of a loop's body."""

import ast
import functools
from collections import Counter
from dataclasses import replace

import numpy as np
from brian2 import Function
from brian2.codegen.statements import Statement
from brian2.core.variables import ArrayVariable, Constant
from brian2.groups.group import CodeRunner

from ...errors import Unsupported, notify
from . import functions
from .body import Body, Location
from .graph import Node, Type, type_of_number
from .model import FIRST_ROW, IndexPath
from .operation import Operation

LAST_FLOAT_BELOW_1 = 1 - 2.0**-24
_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mod: "mod", ast.FloorDiv: "floordiv"}
_COMPARISONS = {ast.Lt: "less", ast.LtE: "at_most", ast.Eq: "equal", ast.NotEq: "unequal"}
_MIRRORED = {ast.Gt: "less", ast.GtE: "at_most"}


@functools.lru_cache(maxsize=4096)
def _parse(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


class Translator:
    """Adds the statements of `operation` to `body`, and keeps its local names in `locals`.

    `start` is the path from a row of the loop to the row that the operation calls `_idx`.
    """

    def __init__(self, body: Body, operation: Operation, start: IndexPath = ()) -> None:
        self.body, self.operation, self.start = body, operation, start
        self.locals: dict[str, Node] = {}
        self.calls = functions.Calls(body, operation)
        self._written_in_place: set[ArrayVariable] = set()
        self._written_as: dict[Location, str] = {}

    def run(self) -> "Translator":
        for name in (statement.var for statement in self.operation.statements):
            variable = self.operation.variables.get(name)
            own = isinstance(variable, ArrayVariable) and self.operation.indices[name] == "_idx"
            if own and self.body.is_direct(self.locate(name)):
                self._written_in_place.add(variable)
        assigned: Counter[str] = Counter()
        for statement in self.operation.statements:
            assigned[statement.var] += 1
            self.calls.start_statement((statement.var, assigned[statement.var]), statement.scalar)
            self._assign(statement)
        return self

    def refuse(self, reason: str) -> Unsupported:
        return Unsupported(f"{self.operation.name} {reason}")

    def locate(self, name: str) -> Location:
        """Return the element that the variable `name` refers to, by following its indices."""
        variables = self.operation.variables
        variable = variables[name] if name in variables else self.operation.group.variables[name]
        if not isinstance(variable, ArrayVariable):
            raise self.refuse(f"uses {name} as an index")
        if np.dtype(variable.dtype).char not in "?fd" + np.typecodes["AllInteger"]:
            raise self.refuse(f"uses {name}, whose type is {np.dtype(variable.dtype)}")
        index = self.operation.indices[name]
        if variable.scalar:
            return Location(variable)
        if index == "0":
            return Location(variable, (FIRST_ROW,))
        # A subgroup's code runs on the rows of the whole group, with the others masked.
        if index == "_idx" or (index == "_sub_idx" and self.operation.in_subgroup):
            return Location(variable, self.start)
        outer = self.locate(index)
        if outer.index is None and not self.body.model.changes(outer.variable):
            return Location(variable, (*outer.path, outer.variable))
        return Location(variable, index=self.body.whole(self.body.read(outer), Type.LONG))

    def value(self, name: str) -> Node:
        if name in self.locals:
            return self.locals[name]
        variable, body = self.operation.variables.get(name), self.body
        if isinstance(variable, Constant):
            return body.node("constant", (), type_of_number(variable.value), detail=variable)
        if not isinstance(variable, ArrayVariable):
            raise self.refuse(f"uses {name}, which is neither a number nor a variable")
        for number, clock in enumerate(body.model.clocks):
            if variable is clock.variables["t"]:
                return body.node(
                    "t", (), Type.DOUBLE, detail=number, varies=True, needs_double=True
                )
            if variable is clock.variables["timestep"]:
                return body.node("step", (), Type.LONG, detail=number, varies=True)
        if isinstance(variable.owner, CodeRunner) and "monitor" in variable.owner.template:
            raise self.refuse(f"reads {variable.name} of the monitor {variable.owner.name}")
        location = self.locate(name)
        if (written := self._written_as.get(location, name)) != name:
            notify(
                f"{self.operation.name} changes {written} and then uses {name}, which is the same "
                f"variable. Here {name} has the new value, but on Brian's own targets it may have "
                "the old one. Use one name for it."
            )
        if variable in self._written_in_place and not body.is_direct(location):
            location = replace(location, copy=True)
        return body.read(location)

    def _assign(self, statement: Statement) -> None:
        body, name = self.body, statement.var
        variable = self.operation.variables.get(name)
        value = self._evaluate(_parse(str(statement.expr)))
        if statement.inplace:
            operator = _parse(f"a {statement.op[:-1]} b")
            assert isinstance(operator, ast.BinOp)
            value = self._update(operator.op, self.value(name), value)
        if not isinstance(variable, ArrayVariable):
            self.locals[name] = body.cast(value, Type.of(statement.dtype))
            return
        value, location = body.cast(value, Type.of(variable.dtype)), self.locate(name)
        if location.path == (FIRST_ROW,):
            raise self.refuse(f"writes to {name}, which is linked to a single row")
        if value.op == "uniform" and body.model.storage(variable) == np.float32:
            value = body.combine("clip", value, body.literal(0.0), body.literal(LAST_FLOAT_BELOW_1))
        guard = variable.conditional_write
        if guard is not None and guard.name not in self.operation.unconditional:
            allowed = body.read(replace(location, variable=guard))
            value = body.choose(allowed, body.assuming(allowed, value), body.read(location))
        if self.operation.in_subgroup and not variable.scalar:
            value = body.choose(body.is_in(self.operation.group), value, body.read(location))
        body.write(location, value)
        self._written_as[location] = name

    def _update(self, operator: ast.operator, old: Node, change: Node) -> Node:
        if isinstance(operator, ast.Add | ast.Sub) and old.type > Type.LONG:
            # The sum has the variable's precision, even if the increment has another.
            return self.body.combine(_OPERATORS[type(operator)], old, change, type=old.type)
        return self._binary(operator, old, change)

    def _binary(self, operator: ast.operator, a: Node, b: Node) -> Node:
        if isinstance(operator, ast.Mult):
            return self.body.multiply(a, b)
        if isinstance(operator, ast.Div):
            return self.body.divide(a, b)
        if isinstance(operator, ast.Pow):
            return self.body.power(a, b)
        if type(operator) not in _OPERATORS:
            raise self.refuse(f"uses the operator {type(operator).__name__}")
        return self.body.combine(_OPERATORS[type(operator)], a, b)

    def _evaluate(self, tree: ast.expr) -> Node:
        body = self.body
        match tree:
            case ast.Constant(value=bool() | int() | float() as value):
                return body.literal(value)
            case ast.Name(id=name):
                return self.value(name)
            case ast.BinOp(left=left, op=operator, right=right):
                return self._binary(operator, self._evaluate(left), self._evaluate(right))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._evaluate(operand)
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
                return body.literal(-value)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return body.combine("negative", self._evaluate(operand))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return body.negate(self._evaluate(operand))
            case ast.BoolOp(op=operator, values=values):
                join = body.both if isinstance(operator, ast.And) else body.either
                return functools.reduce(join, map(self._evaluate, values))
            case ast.Compare(left=left, ops=[sign], comparators=[right]):
                a, b = self._evaluate(left), self._evaluate(right)
                if type(sign) in _MIRRORED:
                    return body.compare(_MIRRORED[type(sign)], b, a)
                return body.compare(_COMPARISONS[type(sign)], a, b)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                function = self.operation.variables[name]
                assert isinstance(function, Function)
                return self.calls.call(name, function, [self._evaluate(a) for a in arguments])
        raise self.refuse(f"has the expression {ast.unparse(tree)!r}")
