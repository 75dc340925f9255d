"""The generated step of one unit, in a form that can be cached and used with any parameters."""

import ctypes
import functools
import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import brian2
import numpy as np
from brian2 import Network, second

from ....circuit.building import Build, Builder
from ....engine.backends.cpu.kernels.kernel import indented
from ....engine.backends.cpu.native import load_file
from ....engine.brian.expressions import STANDARD_VALUES
from ....engine.brian.sandbox import scratch_device
from ....engine.ir.body import Location
from ....engine.ir.constants import evaluate
from ....engine.ir.folding import fold
from ....engine.ir.graph import Graph, Node, Type, walk
from ....engine.toolchain import cache
from ....errors import Unsupported
from ....neurons.unit import Unit
from ..circuit import network
from ..parameters import Stopwatch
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

    def built_into(self, driver: str) -> ctypes.CDLL:
        """Compile the step together with the file `driver`, which is in this folder."""
        return load_file(Path(__file__).with_name(driver), {"unit.h": self.header})

    def arguments(self, values: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the step's constants, its initial state and dt, given the unit's `values`."""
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
        coefficients = np.array([evaluate(nodes[k]) for k in self.coefficients], float)
        start = np.array([_look_up(value, values) for value in self.start], float)
        return coefficients, start, float(values["dt"])


def _look_up(value: Value, values: Mapping[str, float]) -> float:
    return float(values[value] if isinstance(value, str) else value)


def step_of(model: Stopwatch, followed: tuple[str, ...] | None = None) -> UnitStep | None:
    """Return the unit's C++ step. For a recording, it keeps the `followed` variables and spikes."""
    return _cached_step(model.builder, model.noisy_unit, followed)


@functools.lru_cache(16)
def _cached_step(builder: Builder, unit: Unit, followed: tuple[str, ...] | None) -> UnitStep | None:
    # The step does not depend on the parameters' values, but it does on which are integers.
    kinds = sorted((name, type(value).__name__) for name, value in unit.parameters.items())
    described = unit.describe() | {"parameters": kinds, "initial": None}
    for name in ("type", "control_range", "dt"):
        del described[name]
    key = repr((_generator_version(), described, followed))
    pair = Stopwatch.of(builder, second, {"unit": unit, "n_units": 2})

    def generated() -> bytes:
        try:
            return json.dumps(asdict(_generate(pair, followed))).encode()
        except Unsupported:
            return b"null"

    stored = json.loads(cache.entry("step", key, ".json", generated).read_bytes())
    return UnitStep(**stored) if stored else None


@functools.cache
def _generator_version() -> str:
    package = Path(__file__).parents[3]
    files = sorted([*package.glob("engine/**/*.py"), *package.glob("models/**/*.py")])
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    return f"{brian2.__version__} {sources.hexdigest()}"


def _generate(model: Stopwatch, followed: tuple[str, ...] | None) -> UnitStep:
    """Capture the circuit's own Brian objects. The step returns whether the unit has activated."""
    unit = model.noisy_unit
    control = float(unit.control_range[0])
    with scratch_device() as device:
        brian2.prefs.core.default_float_dtype = np.float64
        watch = network(model, Build.of(model, 1, "watch"), control)
        captured = device.capture(Network(watch), 0 * second, {})
        frozen = {"armed": 1.0, "activated": 0.0, "bt_counted": 0.0}
        body = UnitBody(captured, watch.units, unit.n_cells, frozen=frozen)
        variables = watch.units.variables
        results = [body.events[variables[f"_{watch.activation_event}space"], 0]]
        if unit.spike and followed is not None:
            results += [body.events[variables["_spikespace"], cell] for cell in body.cells]
        body.store_needed(results, unit.equations.diff_eq_names | set(followed or ()))
        return _rendered(body, unit.values(control), followed or ())


def _rendered(body: UnitBody, names: Collection[str], followed: Collection[str]) -> UnitStep:
    """Write `body` as C++. The values of `names` are left open until the step is used."""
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
        *(f"constexpr int {name} = {size};" for name, size in sizes.items()),
        '#include "unit_block.h"',
        "namespace bt {",
        "BT_INLINE vint step_unit(State& s, const Fixed& c, const vfloat* draws, double t,",
        "                         vint* fired = nullptr) {",
        *indented([*code.before, *code.inside, *ends, f"return narrow({result});"]),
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
    return float(evaluate(leaf))
