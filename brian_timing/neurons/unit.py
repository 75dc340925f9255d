"""The base of every stop-watch unit, ours or the user's."""

from collections.abc import Callable, Mapping
from typing import Any

from brian2 import Equations, Quantity, second
from brian2.core.variables import Variable
from brian2.utils.stringtools import get_identifiers

from .. import checks
from ..engine.brian import expressions
from ..errors import InputError
from ..theory.stopwatch import Passage
from .cell import Cell


class Unit(Cell):
    """A noisy bistable unit for the stop-watch, written as Brian equations.

    Names, syntax and physical dimensions are checked when the unit is made.

    Args:
        equations: The Brian equations of one cell, as text or as `Equations`. Noise is read in the
            Stratonovich sense.
        activated: The condition under which the unit counts as switched on. In a unit of several
            cells, it must hold for all of them at once.
        control: The name of the parameter that sets how soon the unit activates.
        control_range: The two values of the control between which the calibration searches.
        dt: The time step.
        initial: The starting value of each variable, or an expression that may use the control
            and earlier entries. Other variables start at 0.
        parameters: The constants and Brian functions that the equations name. Nothing is taken
            from the surrounding script.
        spike: The condition under which a cell spikes. Each spike sets `lastspike`.
        reset: The statements that run at a spike. Without them, a cell spikes only when the
            condition changes from false to true.
        refractory: How long a cell stays refractory after a spike, or a condition, as in Brian.
        method: One of Brian's integration methods. The default is `bt.heun`.
        n_cells: The number of cells in a unit.
        coupling: The equations of the `Synapses` from each cell to every other cell of its unit.
        hold: Freeze the state on activation, which equations that diverge need. By default only
            units without a `spike` are frozen.
        precision: "double" or "single", for the compiled code. Single precision is faster, but
            has fewer digits and a smaller range.
        theory: A function from a value of the control, in SI units, to the distribution of
            activation times, as a `bt.theory.stopwatch.Passage`. With it, the calibration needs no
            simulation.
        theory_error: The relative error of the times that `theory` gives.
    """

    reserved = frozenset({"armed", "activated", "peers", "n_ready", "paced_control"})
    _single_by_default = False
    # The activation times are known to be the same at any step up to this one, in seconds.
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
        refractory: Quantity | str | None = None,
        method: Any = None,
        n_cells: int = 1,
        coupling: str | Equations | None = None,
        hold: bool | None = None,
        precision: str = "double",
        theory: Callable[[float], Passage] | None = None,
        theory_error: float = 0.0,
    ) -> None:
        super().__init__(
            equations,
            control,
            control_range,
            initial,
            dt,
            parameters,
            spike,
            reset,
            refractory,
            method,
        )
        self.activated = activated
        self.n_cells = checks.count("n_cells", n_cells)
        self.coupling = expressions.parse_equations("The coupling", coupling) if coupling else None
        self.hold = spike is None if hold is None else checks.flag("hold", hold)
        self.precision = checks.choice("precision", precision, ("single", "double"))
        self.theory, self.theory_error = theory, theory_error

        self._scope.check("The activation condition", activated)
        self._check_coupling()
        self._check_expressions(get_identifiers(f"{activated} {self._coupled_names()}"))

    def _coupled_names(self) -> str:
        names = self.coupling.identifiers if self.coupling else []
        return " ".join(name.removesuffix("_pre").removesuffix("_post") for name in names)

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
        """Default to single precision for a built-in unit, if it is like those that we checked."""
        self._single_by_default = asked is None and checked
        return ("single" if checked else "double") if asked is None else asked

    def keeps_its_pace_at(self, step: Quantity) -> bool:
        """Tell whether a calibration at the unit's own time step also holds at another `step`."""
        converged = float(max(step, self.dt)) <= self.converged_step * (1 + 1e-9)
        return bool(step == self.dt or converged or (self.theory is not None and step < self.dt))

    def _arguments(self) -> dict[str, Any]:
        names = "activated spike reset n_cells coupling hold precision".split()
        return {name: getattr(self, name) for name in names}

    def replace(self, **changes: Any) -> "Unit":
        """Make a variant of this unit.

        Args:
            **changes: New values for any arguments of `bt.Unit`.

        Returns:
            A plain `bt.Unit`. It does not inherit `theory`, so it is calibrated by simulation.
        """
        kept = self.arguments() | self._arguments()
        checks.known_names(changes, [*kept, "theory", "theory_error"], "argument")
        if self._single_by_default and changes.keys() - {"control_range", "theory", "theory_error"}:
            kept["precision"] = "double"
        return Unit(**(kept | changes))

    def describe(self) -> dict[str, Any]:
        """Return everything that defines the unit."""
        return super().describe() | self._arguments()
