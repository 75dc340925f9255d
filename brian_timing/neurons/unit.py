"""The mechanism behind every stop-watch unit, built in or the user's own."""

from collections.abc import Callable, Mapping
from typing import Any

from brian2 import Equations, Quantity, second
from brian2.core.variables import Variable
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.utils.stringtools import get_identifiers

from .. import checks
from ..engine.brian import expressions
from ..engine.numerics.heun import scheme
from ..errors import InputError
from ..theory.stopwatch import Passage
from .cell import Cell


class Unit(Cell):
    """A noisy bistable unit, written as Brian equations.

    Parameters
    ----------
    equations
        One cell's equations. Noise is read in the Stratonovich sense.
    activated
        The condition for activation. With several cells it must hold for all at once.
    control, control_range
        The parameter that sets the pace, and the two values between which to look for it.
    initial
        Starting values, or expressions that may use the control and earlier entries. Others are 0.
    dt
        The integration step.
    parameters
        The constants and Brian functions that the expressions name.
    spike, reset
        When a cell spikes, which sets `lastspike`, and what happens then. Without a reset a spike
        is an upward crossing.
    n_cells, coupling
        The cells in a unit, and the `Synapses` equations from each to each other one.
    hold
        Freeze the state on activation, as equations that diverge need. The default is to freeze
        units without a `spike`.
    precision
        Of the fast engine: "double", or "single", which is faster and has less range.
    theory, theory_error
        The passage-time distribution (in seconds) at a control value (in SI units), which spares
        calibration by simulation; and its relative error.
    """

    reserved = frozenset({"armed", "activated", "peers", "n_ready", "paced_control"})
    _single_by_default = False
    # Up to this step, in seconds, the unit is known to keep the same pace.
    converged_step = 0.0

    def __init__(
        self,
        equations: str | Equations,
        *,
        activated: str,
        control: str,
        control_range: tuple[Any, Any],
        dt: Quantity,
        initial: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        spike: str | None = None,
        reset: str | None = None,
        n_cells: int = 1,
        coupling: str | Equations | None = None,
        hold: bool | None = None,
        precision: str = "double",
        theory: Callable[[float], Passage] | None = None,
        theory_error: float = 0.0,
    ) -> None:
        super().__init__(equations, control, control_range, initial, dt, parameters)
        self.activated, self.spike, self.reset = activated, spike, reset
        self.n_cells = checks.count("n_cells", n_cells)
        self.coupling = expressions.parse_equations("The coupling", coupling) if coupling else None
        self.hold = spike is None if hold is None else checks.flag("hold", hold)
        self.precision = checks.choice("precision", precision, ("single", "double"))
        self.theory, self.theory_error = theory, theory_error

        if spike is not None:
            self._scope.declare("lastspike", second)
            self._scope.check("The spike condition", spike)
        elif reset is not None:
            raise InputError("A reset needs a `spike` condition.")
        self._scope.check("The activation condition", activated)
        self._check_reset()
        self._check_coupling()
        others = " ".join([activated, spike or "", reset or "", self._coupled_names()])
        self._check_expressions(get_identifiers(others))
        try:
            scheme(self.equations)
        except UnsupportedEquationsException as error:
            raise InputError(str(error)) from error

    def _coupled_names(self) -> str:
        names = self.coupling.identifiers if self.coupling else []
        return " ".join(name.removesuffix("_pre").removesuffix("_post") for name in names)

    def _check_reset(self) -> None:
        try:
            assignments = expressions.assignments(self.reset)
        except expressions.BRIAN_REFUSALS as error:
            raise InputError(
                f"The reset {self.reset!r} is not valid Brian code: {error}"
            ) from error
        settable = sorted(self.equations.diff_eq_names | self.equations.parameter_names)
        for name, code in assignments:
            checks.choice("variable in the reset:", name, settable)
            self._scope.check(f"The reset of {name}", code, self.equations[name].dim)

    def _check_coupling(self) -> None:
        if self.coupling is None:
            return
        if self.n_cells == 1:
            raise InputError("A coupling needs n_cells of at least 2.")
        scope = expressions.Scope(self.equations, self.parameters)
        for name in [*self.equations, *(["lastspike"] if self.spike else [])]:
            scope.known[f"{name}_pre"] = scope.known[f"{name}_post"] = self._scope.known[name]
        for name, equation in self.coupling.items():
            if "summed" in equation.flags:
                targets = sorted(f"{p}_post" for p in self.equations.parameter_names)
                checks.choice("summed variable", name, targets)
            else:
                scope.known[name] = Variable(name, equation.dim, dtype=float)
        for name, expression in self.coupling.eq_expressions:
            per_time = second.dim ** int(name in self.coupling.diff_eq_names)
            scope.check(f"The coupling's {name}", expression.code, scope.known[name].dim / per_time)

    def _choose_precision(self, asked: str | None, *, checked: bool) -> str:
        """For the built-in units: single by default, if they are like those that were checked."""
        self._single_by_default = asked is None and checked
        return ("single" if checked else "double") if asked is None else asked

    def keeps_its_pace_at(self, step: Quantity) -> bool:
        """Whether a control that was calibrated at the unit's own step holds at this one."""
        converged = float(max(step, self.dt)) <= self.converged_step * (1 + 1e-9)
        return bool(step == self.dt or converged or (self.theory is not None and step < self.dt))

    def _arguments(self) -> dict[str, Any]:
        names = "activated spike reset n_cells coupling hold precision".split()
        return {name: getattr(self, name) for name in names}

    def replace(self, **changes: Any) -> "Unit":
        """A plain `Unit` like this one with some arguments changed. It keeps no `theory`."""
        names = "equations control control_range initial dt parameters".split()
        kept = {name: getattr(self, name) for name in names} | self._arguments()
        checks.known_names(changes, [*kept, "theory", "theory_error"], "argument")
        if self._single_by_default and changes.keys() - {"control_range", "theory", "theory_error"}:
            kept["precision"] = "double"
        return Unit(**(kept | changes))

    def describe(self) -> dict[str, Any]:
        return super().describe() | self._arguments()
