"""What every cell type has: checked equations, one control parameter, and perhaps spikes."""

import hashlib
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
from brian2 import Equations, Function, Network, NeuronGroup, Quantity, get_dimensions, second
from brian2.core.base import BrianObjectException
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.utils.stringtools import get_identifiers

from .. import checks, quantities
from ..engine.brian import expressions
from ..engine.brian.sandbox import scratch_device
from ..engine.numerics.heun import Heun, heun, scheme
from ..errors import InputError, reason


def unit_of(equation: Any) -> str:
    """Return the physical unit of an equation's variable, as Brian's equations write it."""
    return quantities.unit_name(Quantity(1, dim=equation.dim))


def rewritten(equations: Equations, change: Any, varying: Collection[str] = ()) -> Equations:
    """Replace the right-hand side of each equation by `change(equation)`.

    The parameters in `varying` lose their `constant` flag.
    """
    lines = []
    for name, equation in equations.items():
        kind = equation.var_type
        unit = unit_of(equation) if kind == "float" else kind
        kept = [flag for flag in equation.flags if flag != "constant" or name not in varying]
        flags = f" ({', '.join(kept)})" if kept else ""
        left = f"d{name}/dt" if name in equations.diff_eq_names else name
        right = "" if equation.expr is None else f" = {change(equation)}"
        lines.append(f"{left}{right} : {unit}{flags}")
    return Equations("\n".join(lines))


def overridden(
    defaults: dict[str, Any], changes: dict[str, Any], others: list[str]
) -> dict[str, Any]:
    """Apply `changes` to `defaults`, checking that each has the dimensions of its default."""
    checks.known_names(changes, [*defaults, *others])
    return defaults | {k: quantities.quantity(k, v, defaults[k]) for k, v in changes.items()}


class Cell:
    reserved: frozenset[str] = frozenset()

    def __init__(
        self,
        equations: str | Equations,
        control: str,
        control_range: tuple[Any, Any],
        initial: Mapping[str, Any] | None,
        dt: Quantity,
        parameters: Mapping[str, Any] | None,
        spike: str | None,
        reset: str | None,
        refractory: Quantity | str | None,
        method: Any,
    ) -> None:
        self.spike, self.reset, self.refractory = spike, reset, refractory
        self.method = None if isinstance(method, Heun) else method
        self.dt = quantities.duration("dt", dt)
        self.control = expressions.identifier("The control", control)
        self.control_range = self._checked_range(control_range)
        self.parameters = dict(parameters or {})
        self.initial = dict(initial or {})
        self.equations = expressions.parse_equations("The equations", equations)
        if control not in self.equations:
            declaration = f"{control} : {quantities.unit_name(control_range[0])}"
            self.equations += expressions.parse_equations(
                "The control's name and unit", declaration
            )
        if control not in self.equations.parameter_names:
            raise InputError(f"The control {control!r} must be a parameter, not have an equation.")
        quantities.quantity("control_range", control_range[0], self._example(control))
        self._check_names()
        self._variables = sorted(self.equations.diff_eq_names | self.equations.parameter_names)
        self._scope = expressions.Scope(self.equations, self.parameters)
        self._check_spikes()

    @staticmethod
    def _checked_range(ends: Any) -> tuple[Any, Any]:
        if not hasattr(ends, "__len__") or np.shape(ends) != (2,):
            raise InputError(f"control_range must be two values, got {ends!r}.")
        low, high = sorted(quantities.quantity("control_range", end, ends[0]) for end in ends)
        if low == high:
            raise InputError(f"control_range must be two different values, got {ends!r}.")
        return low, high

    def _example(self, name: str) -> Quantity:
        return Quantity(1.0, dim=self.equations[name].dim)

    def _check_names(self) -> None:
        for name in [*self.equations, *self.parameters]:
            expressions.identifier("The name", name)
            taken = name in self.equations and hasattr(NeuronGroup, name)
            if taken or name in self.reserved or name.startswith("bt_"):
                raise InputError(
                    f"The name {name!r} is used by the circuit or by Brian: rename it."
                )
        for name, value in self.parameters.items():
            expressions.parse_equations("The parameters' names", f"{name} : 1")
            if name in self.equations:
                raise InputError(f"{name!r} is both a variable (or the control) and a parameter.")
            if not isinstance(value, Function):
                quantities.quantity(name, value, value)

    def _check_spikes(self) -> None:
        if self.spike is not None:
            self._scope.declare("lastspike", second)
            self._scope.check("The spike condition", self.spike)
        elif self.reset is not None:
            raise InputError("A reset needs a `spike` condition.")
        elif self.refractory is not None or self.is_clamped:
            raise InputError("To be refractory, a cell needs a `spike` condition.")
        if not isinstance(self.refractory, str | None):
            quantities.quantity("refractory", self.refractory, second, low=0)
        self._check_reset()

    def _check_reset(self) -> None:
        try:
            assignments = expressions.assignments(self.reset)
        except expressions.BRIAN_REFUSALS as error:
            raise InputError(
                f"The reset {self.reset!r} is not valid Brian code: {error}"
            ) from error
        for name, code in assignments:
            checks.choice("variable in the reset:", name, self._variables)
            self._scope.check(f"The reset of {name}", code, self.equations[name].dim)

    def _check_integration(self) -> None:
        """Brian itself judges a `method` and a `refractory` expression, on a group of one cell."""
        try:
            if self.method is None:
                scheme(self.equations)
            if self.method is not None or isinstance(self.refractory, str):
                with scratch_device(compiled=False):
                    Network(self._group(1, self.equations)).run(0 * second, namespace={})
        except UnsupportedEquationsException as error:
            raise InputError(str(error)) from error
        except (BrianObjectException, *expressions.BRIAN_REFUSALS) as error:
            given = f"method={self.method!r} and refractory={self.refractory!r}"
            raise InputError(f"Brian cannot run this cell with {given}: {reason(error)}") from error

    def spiking(self, spike: str | None, reset: str | None) -> dict[str, Any]:
        """The keywords of a `NeuronGroup` for its spikes, given a circuit's `spike` and `reset`."""
        # Without a reset, a cell would spike in every step for which its condition holds.
        usual = 0 * second if reset else spike
        refractory = usual if self.refractory is None else self.refractory
        return (
            {"threshold": spike, "reset": reset or None, "refractory": refractory} if spike else {}
        )

    def _group(self, size: int, equations: Equations) -> NeuronGroup:
        return NeuronGroup(
            size,
            equations,
            method=self.method or heun,
            dt=self.dt,
            namespace=dict(self.parameters),
            **self.spiking(self.spike, self.reset),
        )

    def _check_expressions(self, also_used: set[str]) -> None:
        for name, equation in self.equations.items():
            if equation.expr is not None:
                per_time = second.dim if name in self.equations.diff_eq_names else get_dimensions(1)
                what = f"The equation for {name}"
                self._scope.check(what, equation.expr.code, equation.dim / per_time)
        settable = [name for name in self._variables if name != self.control]
        checks.known_names(self.initial, settable, "variable in `initial`:")
        for name, value in self.initial.items():
            if isinstance(value, str):
                self._scope.check(f"The initial value of {name}", value, self.equations[name].dim)
            elif not isinstance(value, bool):
                quantities.quantity(f"The initial value of {name}", value, self._example(name))
        if self.control not in self._names_with_spikes | also_used:
            raise InputError(f"The control {self.control!r} does not appear in the equations.")
        self._check_integration()

    @property
    def moving(self) -> list[str]:
        """The names of the variables that have a differential equation."""
        return sorted(self.equations.diff_eq_names)

    @property
    def state(self) -> list[str]:
        """The names of the variables that the equations or the reset change."""
        return sorted({*self.moving, *(name for name, _ in expressions.assignments(self.reset))})

    @property
    def is_clamped(self) -> bool:
        """Whether a variable stands still while the cell is refractory."""
        return any("unless refractory" in equation.flags for equation in self.equations.values())

    @property
    def is_noisy(self) -> bool:
        """Whether the equations or the spike condition draw random numbers."""
        draws = self._names_with_spikes & {"rand", "randn", "poisson"}
        return bool(self.equations.is_stochastic or draws)

    @property
    def _names_with_spikes(self) -> set[str]:
        return self.used_names | get_identifiers(f"{self.spike} {self.reset} {self.refractory}")

    @cached_property
    def used_names(self) -> set[str]:
        """The names that appear on the right-hand sides of the equations."""
        return {name for _, code in self.equations.eq_expressions for name in code.identifiers}

    @cached_property
    def constants(self) -> dict[str, float]:
        """The parameters that are values and not functions, in SI units."""
        return {k: float(v) for k, v in self.parameters.items() if not isinstance(v, Function)}

    @cached_property
    def starts_alike(self) -> bool:
        """Whether the control alone determines the initial state, with no randomness."""
        codes = [value for value in self.initial.values() if isinstance(value, str)]
        used = {name for code in codes for name in get_identifiers(code)}
        varying = {"rand", "randn", "poisson", "i", "N", *(self.parameters.keys() - self.constants)}
        return not used & varying

    def values(self, control: Any) -> dict[str, Any]:
        """Compute the constants and the initial state for a value of `control`, all in SI units."""
        values = {**dict.fromkeys(self._variables, 0.0), **self.constants}
        values |= {self.control: control, "dt": float(self.dt), "t": 0.0}
        for name, value in self.initial.items():
            if not isinstance(value, str):
                values[name] = float(value)
            elif self.starts_alike:
                values[name] = expressions.evaluate(value, values, self.equations)
        return values

    def initialise(self, group: NeuronGroup, control: Any, but: Collection[str] = ()) -> None:
        """Set a `group`'s `control`, in SI units, and all of its initial state `but` some names."""
        values = self.values(control)
        for name in (name for name in (self.control, *self.initial) if name not in but):
            given = self.initial.get(name)
            if isinstance(given, str) and not self.starts_alike:
                getattr(group, name).set_item(slice(None), given, namespace={})
            else:
                setattr(group, f"{name}_", values[name])

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that units and oscillators share, with this cell's values."""
        names = (
            "equations control control_range initial dt parameters spike reset refractory method"
        )
        return {name: getattr(self, name) for name in names.split()}

    def describe(self) -> dict[str, Any]:
        """Return everything that defines the cell, for a result's record and for `key`."""
        # What is not in use is left out, so that saved sweeps still recognise their cells.
        optional = {
            name: getattr(self, name) for name in ("spike", "reset", "refractory", "method")
        }
        return {
            "type": type(self).__name__,
            "equations": "\n".join(sorted(str(self.equations).splitlines())),
            "control": self.control,
            "control_range": self.control_range,
            "initial": self.initial,
            "dt": self.dt,
            "parameters": {
                name: f"function {hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:16]}"
                if isinstance(value, Function)
                else value
                for name, value in self.parameters.items()
            },
            **{name: value for name, value in optional.items() if value is not None},
        }

    @cached_property
    def key(self) -> str:
        """A text that is equal for cells with the same definition, so they share calibrations."""
        return repr(quantities.to_json(self))

    def __str__(self) -> str:
        values = (f"{name} = {value}" for name, value in self.parameters.items())
        return "\n".join([str(self.equations), *values])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}, controlled by {self.control}, dt={self.dt}>"
