"""The generated step of one unit, in a form that can be cached and used with any parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....engine.brian.expressions import STANDARD_VALUES
from ....engine.ir.body import Location
from ....engine.ir.constants import evaluate
from ....engine.ir.folding import fold
from ....engine.ir.graph import Graph, Node, Type, walk
from ....errors import Unsupported
from .unrolled import SLOTS, UnitBody, UnitRenderer

Value = str | float  # The name of one of the unit's values, or a number.
# A node of the graph: its operation, the positions of its inputs, its type and its input type.
# A leaf has only a value and a type.
Formula = tuple[str, list[int], int, int] | tuple[Value, int]


@dataclass(frozen=True)
class UnitStep:
    """The C++ of a step, and the formulas for the constants that this C++ reads."""

    header: str
    formulas: list[Formula]
    coefficients: list[int]  # Positions in `formulas`.
    start: list[Value]  # The initial state: the flags, then the singles, then the doubles.
    n_spiking: int  # The number of cells whose spikes the step reports.
    followed: dict[str, list[int]]  # For each recorded variable, its cells' positions in `start`.

    def coefficients_at(self, values: Mapping[str, float]) -> np.ndarray:
        """Compute the step's constants from the unit's `values`, which are in SI units."""
        graph = Graph()
        nodes: list[Node] = []
        for formula in self.formulas:
            if len(formula) == 2:
                value = len(nodes), _look_up(formula[0], values)
                nodes.append(graph.node("number", (), Type(formula[1]), detail=value))
            else:
                op, inputs, type, input_type = formula
                given = [nodes[position] for position in inputs]
                nodes.append(graph.node(op, given, Type(type), input_type=Type(input_type)))
        return np.array([evaluate(nodes[k], lambda _: 0) for k in self.coefficients], float)

    def start_at(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([_look_up(value, values) for value in self.start], float)


def _look_up(value: Value, values: Mapping[str, float]) -> float:
    return float(values[value] if isinstance(value, str) else value)


def unit_step(
    body: UnitBody,
    event: Any,
    state: set[str],
    names: Collection[str],
    spike: Any = None,
    followed: Collection[str] = (),
) -> UnitStep:
    """Generate the step of a unit.

    Args:
        body: The unit's computation.
        event: The event space of the activation. The step returns whether the first cell had it.
        state: The variables that the step must update.
        names: The constants and initial values that will be given when the step is used.
        spike: For a recording, the event space of the cells' spikes.
        followed: For a recording, the variables to sample.
    """
    spikes = [] if spike is None else [body.events[spike, cell] for cell in body.cells]
    body.store_needed([body.events[event, 0], *spikes], state | set(followed))
    if body.real == Type.SINGLE:
        fold(body)
    code = UnitRenderer(body)
    code.render()
    result, *fired = (code.value(each, Type.BOOL) for each in body.results)
    ends = [f"fired[{cell}] = narrow({each});" for cell, each in enumerate(fired)]
    sizes = {f"N_{SLOTS[type].upper()}": len(slots) for type, slots in code.slots.items()}
    sizes |= {kind: len(draws) for kind, draws in code.noise.items()}
    sizes |= {"N_FIXED": len(code.coefficients), "N_SPIKING": len(fired)}
    header = [
        '#include "unit_state.h"',
        "namespace bt {",
        *(f"constexpr int {name} = {size};" for name, size in sizes.items()),
        "typedef StateOf<N_FLAGS, N_SINGLES, N_DOUBLES> State;",
        "typedef FixedOf<N_FIXED> Fixed;",
        "BT_INLINE vint step_unit(State& s, const Fixed& c, const vfloat* draws, double t,",
        "                         vint* fired = nullptr) {",
        *(
            f"    {line}"
            for line in [*code.before, *code.inside, *ends, f"return narrow({result});"]
        ),
        "}\n}",
    ]
    positions = {node: position for position, node in enumerate(walk(code.coefficients))}
    formulas: list[Formula] = [
        (node.op, [positions[each] for each in node.inputs], node.type, node.input_type)
        if node.inputs
        else (_value(node, names), node.type)
        for node in positions
    ]
    slots = [location for each in code.slots.values() for location in each]
    start = [_start(location, names) for location in slots]
    places = {(at.variable.name, *at.path): k for k, at in enumerate(slots) if not at.copy}
    changing = (name for name in followed if (name, 0) in places)
    kept = {name: [places[name, cell] for cell in body.cells] for name in changing}
    coefficients = [positions[c] for c in code.coefficients]
    return UnitStep("\n".join(header), formulas, coefficients, start, len(fired), kept)


def _start(location: Location, names: Collection[str]) -> Value:
    variable = location.variable
    if location.copy:
        return 0.0
    return str(variable.name) if variable.name in names else float(variable.get_value()[0])


def _value(leaf: Node, names: Collection[str]) -> Value:
    if leaf.op == "constant" and leaf.detail.name in names:
        return str(leaf.detail.name)
    if leaf.op == "constant" and leaf.detail.name not in STANDARD_VALUES:
        raise Unsupported(f"the unit's equations use {leaf.detail.name}")
    return float(evaluate(leaf, lambda _: 0))
