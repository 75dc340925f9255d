"""Generate the kernel's step function from a unit's Brian equations."""

from collections.abc import Callable
from dataclasses import dataclass

from brian2 import Equations
from brian2.parsing.statements import parse_statement

from .expressions import STANDARD_VALUES
from .heun import SHARED_PREFIX, scheme
from .vector_code import Sum, Translator, Unsupported, constant, vector

NEVER_SPIKED = -1e4  # seconds; Brian's own value for lastspike


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A unit without its values. Equal dynamics share one compiled kernel."""

    equations: Equations
    constants: frozenset[str]
    activated: str
    spike: str | None
    reset: str | None
    n_cells: int
    coupling: Equations | None
    double: bool


@dataclass(frozen=True)
class Program:
    header: str
    coefficients: tuple[str, ...]
    # For each slot of the state: the variable whose initial value it takes, or a number.
    slots: tuple[str | float, ...]
    double: bool


def statements(code: str | None) -> list[tuple[str, str]]:
    """Brian statements as plain assignments."""
    lines = [line.split("#")[0] for line in (code or "").replace(";", "\n").splitlines()]
    parsed = [parse_statement(line.strip()) for line in lines if line.strip()]
    return [(v, e if op == "=" else f"{v} {op[:-1]} ({e})") for v, op, e, _ in parsed]


class _Generator:
    """Follows Brian's schedule: summed variables, state update, spikes, activation, reset."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.equations = dynamics, dynamics.equations
        self.translator = Translator()
        self.lines: list[str] = []
        self.slots: list[str | float] = []
        self.draws = {"N_NORMAL": 0, "N_SHARED": 0, "N_UNIFORM": 0}
        self.shared: dict[str, Sum] = {}
        self.cells: list[dict[str, Sum]] = [{} for _ in range(dynamics.n_cells)]

    def slot(self, start: str | float) -> str:
        self.slots.append(start)
        return f"s[{len(self.slots) - 1}]"

    def draw(self, kind: str) -> Sum:
        offset = {"N_NORMAL": "0", "N_SHARED": "N_NORMAL", "N_UNIFORM": "N_NORMAL + N_SHARED"}
        self.draws[kind] += 1
        return vector(f"widen(draws[({offset[kind]} + {self.draws[kind] - 1})*BURST])")

    def emit(self, kind: str, code: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"const {kind} {name} = {code};")
        return name

    def keep(self, value: Sum) -> Sum:
        """Evaluate now. A lone factor stays outside, to be folded into whatever uses it."""
        if value.constant:
            return value
        if len(value.terms) == 1:
            ((term, factor),) = value.terms.items()
            return vector(self.emit("vreal", term)).times(factor)
        return vector(self.emit("vreal", self.translator.render(value)))

    def resolver(self, cell: dict[str, Sum]) -> Callable[[str], Sum]:
        def resolve(name: str) -> Sum:
            if name in cell:
                return cell[name]
            if name in ("rand()", "randn()"):
                return self.draw("N_UNIFORM" if name == "rand()" else "N_NORMAL")
            if name in self.equations.subexpr_names:
                return self.translator.number(self.equations[name].expr.code, resolve)
            if name == "t":
                return vector("t")
            if name in self.dynamics.constants or name in self.equations or name == "dt":
                return constant(name)
            if name in STANDARD_VALUES:
                return constant(name)
            raise Unsupported(f"the kernel does not know {name!r}")

        return resolve

    def value(self, code: str, cell: dict[str, Sum]) -> Sum:
        return self.translator.number(code, self.resolver(cell))

    def mask(self, code: str, cell: dict[str, Sum]) -> str:
        return self.emit("vmask", self.translator.condition(code, self.resolver(cell)))

    def assign(self, slot: Sum, where: str, value: Sum) -> None:
        render = self.translator.render
        self.lines.append(f"{render(slot)} = choose({where}, {render(value)}, {render(slot)});")

    def prepare(self, cell: dict[str, Sum]) -> None:
        written = {name for name, _ in statements(self.dynamics.reset)}
        for name in sorted(self.equations.diff_eq_names | written):
            cell[name] = vector(self.slot(name))
        if self.dynamics.spike:
            cell["lastspike"] = vector(self.slot(NEVER_SPIKED))
        for equation in self.equations.ordered:
            if set(equation.flags) - {"constant", "constant over dt"} or (
                equation.var_type == "integer"
            ):
                raise Unsupported(
                    f"the kernel does not take the type or flags of {equation.varname}"
                )
            if "constant over dt" in equation.flags:
                cell[equation.varname] = self.keep(self.value(equation.expr.code, cell))

    def couple(self) -> None:
        for name, equation in sorted((self.dynamics.coupling or {}).items()):
            if list(equation.flags) != ["summed"]:
                raise Unsupported(f"the coupling's variable {name} is not a summed variable")
            for post in self.cells:
                total = Sum()
                for pre in (cell for cell in self.cells if cell is not post):

                    def resolve(name: str, pre: dict = pre, post: dict = post) -> Sum:
                        if name.endswith("_pre"):
                            return self.resolver(pre)(name.removesuffix("_pre"))
                        return self.resolver(post)(name.removesuffix("_post"))

                    total = total.plus(self.translator.number(equation.expr.code, resolve))
                post[name.removesuffix("_post")] = self.keep(total)

    def integrate(self, cell: dict[str, Sum]) -> None:
        step = scheme(self.equations)
        for term, name in step.draws.items():
            if term.startswith(SHARED_PREFIX) and term not in self.shared:
                self.shared[term] = self.draw("N_SHARED")
            cell[name] = self.shared.get(term) or self.draw("N_NORMAL")
        for name, code in step.assignments:
            cell[name] = self.keep(self.value(code, cell))
        for name, code in step.increments.items():
            slot, change = (self.translator.render(self.value(c, cell)) for c in (name, code))
            if self.equations[name].expr.stochastic_variables:
                self.lines.append(f"{slot} += {change};")
            else:
                self.lines.append(f"add_compensated({slot}, {self.slot(0.0)}, {change});")

    def advance(self, cell: dict[str, Sum]) -> str | None:
        """Step one cell, and return the mask of its spikes."""
        spike = self.dynamics.spike
        if spike is None:
            self.integrate(cell)
            return None
        # Without a reset a spike is an upward crossing, as with Brian's refractory condition.
        was_above = "vmask{}" if self.dynamics.reset else self.mask(spike, cell)
        self.integrate(cell)
        fired = self.emit("vmask", f"{self.mask(spike, cell)} & ~{was_above}")
        self.assign(cell["lastspike"], fired, vector("t"))
        return fired

    def program(self) -> Program:
        for cell in self.cells:
            self.prepare(cell)
        self.couple()
        spikes = [self.advance(cell) for cell in self.cells]
        activated = " & ".join(self.mask(self.dynamics.activated, cell) for cell in self.cells)
        for cell, fired in zip(self.cells, spikes, strict=True):
            for name, code in statements(self.dynamics.reset):
                self.assign(cell[name], str(fired), self.value(code, cell))
        if not self.slots:
            self.slot(0.0)
        sizes = {"N_STATE": len(self.slots), **self.draws}
        header = [
            f"#define BT_DOUBLE {int(self.dynamics.double)}",
            '#include "functions.h"',
            *(f"constexpr int {name} = {size};" for name, size in sizes.items()),
            "BT_INLINE vmask step_unit(vreal* s, const real* c, const vfloat* draws, vreal t) {",
            *(f"    {line}" for line in self.lines),
            f"    return {activated};",
            "}",
        ]
        return Program(
            "\n".join(header),
            tuple(self.translator.coefficients),
            tuple(self.slots),
            self.dynamics.double,
        )


def generate(dynamics: Dynamics) -> Program:
    """Raises `Unsupported`, with the reason, for equations that the kernel cannot take."""
    return _Generator(dynamics).program()
