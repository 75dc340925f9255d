"""The base of every oscillator of the beat frequency model, ours or the user's."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Equations, Network, NeuronGroup, Quantity, StateMonitor
from brian2.utils.stringtools import get_identifiers, word_substitute

from .. import checks
from ..engine.brian.sandbox import scratch_device
from ..engine.numerics.heun import heun
from ..engine.toolchain import cache
from ..errors import collecting_notices
from .cell import Cell, rewritten
from .cycles import Cycles, tabulate

N_CONTROLS = 200
_measured: dict[str, Cycles] = {}


class Oscillator(Cell):
    """A cell with a smooth limit cycle, for the beat frequency model.

    The library measures the cycle across `control_range`, and then gives each cell of the
    population the value of the control that produces its frequency.

    Args:
        equations: The Brian equations of one cell.
        output: The name of the variable that the striatal neurons receive.
        control: The name of the parameter that sets the frequency.
        control_range: The two values of the control between which the cycle is measured.
        dt: The time step.
        initial: The starting value of each variable, or an expression that may use the control
            and earlier entries. Other variables start at 0.
        parameters: The constants and Brian functions that the equations name. Nothing is taken
            from the surrounding script.
    """

    reserved = frozenset({"activity", "frequency", "trial_frequency", "mean_output"})

    def __init__(
        self,
        equations: str | Equations,
        *,
        output: str,
        control: str,
        control_range: tuple[Any, Any],
        dt: Quantity,
        initial: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(equations, control, control_range, initial, dt, parameters)
        changing = sorted(self.equations.diff_eq_names | self.equations.subexpr_names)
        self.output = checks.choice("output variable", output, changing)
        self._check_expressions(set())

    @property
    def state(self) -> list[str]:
        """The names of the variables that have a differential equation."""
        return sorted(self.equations.diff_eq_names)

    @property
    def derived(self) -> dict[str, str]:
        """The parameters whose initial value is an expression, which may use the control."""
        given = self.initial.items() if self.starts_alike else []
        return {name: code for name, code in given if isinstance(code, str) and self._follows(name)}

    def _follows(self, name: str) -> bool:
        """Tell whether a name is a parameter whose initial value uses only other parameters."""
        used = get_identifiers(self.initial[name]) & self.equations.names
        return {name, *used} <= self.equations.parameter_names

    def with_step(self, dt: Quantity) -> "Oscillator":
        """Return a copy of this oscillator with the time step `dt`."""
        changed = copy.copy(self)
        changed.dt = dt
        vars(changed).pop("key", None)
        return changed

    @property
    def repeats(self) -> bool:
        """Whether every cycle is the same, because the cell has no noise and no varying input."""
        return not (self.equations.is_stochastic or self.used_names & {"rand", "randn", "t", "i"})

    def describe(self) -> dict[str, Any]:
        """Return everything that defines the oscillator."""
        return super().describe() | {"output": self.output}

    def cycles(self, lowest: float) -> Cycles:
        """Measure the limit cycles down to the frequency `lowest` (Hz), or read them from disk."""
        steps = 2 ** math.ceil(math.log2(max(8 / (lowest * float(self.dt)), 2000)))
        key = f"{self.key} {steps}"
        if key not in _measured:
            _measured[key] = Cycles(cache.arrays("cycles", key, lambda: self._measure(steps)))
        return _measured[key]

    def _measure(self, steps: int) -> dict[str, np.ndarray]:
        # We use the network's own integrator and step, or the shortcut would drift out of phase.
        silent = dict.fromkeys(self.equations.stochastic_variables, "(0/sqrt(second))")
        equations = rewritten(self.equations, lambda eq: word_substitute(eq.expr.code, silent))
        low, high = map(float, self.control_range)
        controls = np.linspace(low, high, N_CONTROLS)
        with scratch_device(), collecting_notices(), np.errstate(all="ignore"):
            cells = NeuronGroup(
                N_CONTROLS, equations, method=heun, dt=self.dt, namespace=dict(self.parameters)
            )
            self.initialise(cells, controls)
            network = Network(cells)
            network.run(4 * steps * self.dt, namespace={})
            trace = StateMonitor(cells, sorted({*self.state, self.output}), record=True)
            network.add(trace)
            network.run(steps * self.dt, namespace={})
            states = {name: getattr(trace, f"{name}_") for name in self.state}
            return tabulate(controls, trace.t_[:], getattr(trace, f"{self.output}_"), states)
