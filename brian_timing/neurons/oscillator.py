"""The mechanism behind every oscillator of the beat frequency model."""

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
    """A cell with a smooth limit cycle, written as Brian equations.

    `output` names the variable that the spiny neurons see. `control` is the parameter that sets
    the frequency; the library measures the cycle across `control_range`, starting from `initial`,
    and gives each cell the value for its frequency. `parameters` holds the named constants.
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
        return sorted(self.equations.diff_eq_names)

    @property
    def derived(self) -> dict[str, str]:
        """The parameters whose initial value is an expression, which may use the control."""
        given = self.initial.items() if self.starts_alike else []
        return {name: code for name, code in given if isinstance(code, str) and self._follows(name)}

    def _follows(self, name: str) -> bool:
        """Whether it is a parameter that is set from parameters alone."""
        used = get_identifiers(self.initial[name]) & self.equations.names
        return {name, *used} <= self.equations.parameter_names

    def with_step(self, dt: Quantity) -> "Oscillator":
        changed = copy.copy(self)
        changed.dt = dt
        vars(changed).pop("key", None)
        return changed

    @property
    def repeats(self) -> bool:
        """Whether each cycle is like the last: the cell is neither noisy nor driven."""
        return not (self.equations.is_stochastic or self.used_names & {"rand", "randn", "t", "i"})

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"output": self.output}

    def cycles(self, lowest: float) -> Cycles:
        """Measured for long enough to see cycles of well under `lowest` hertz."""
        steps = 2 ** math.ceil(math.log2(max(8 / (lowest * float(self.dt)), 2000)))
        key = f"{self.key} {steps}"
        if key not in _measured:
            _measured[key] = Cycles(cache.arrays("cycles", key, lambda: self._measure(steps)))
        return _measured[key]

    def _measure(self, steps: int) -> dict[str, np.ndarray]:
        # The network's own integrator and step, or a fast path would drift out of phase with it.
        silent = dict.fromkeys(self.equations.stochastic_variables, "(0/sqrt(second))")
        equations = rewritten(self.equations, lambda eq: word_substitute(eq.expr.code, silent))
        low, high = map(float, self.control_range)
        controls = np.linspace(low, high, N_CONTROLS)
        variables = sorted(equations.diff_eq_names)
        with scratch_device(), collecting_notices(), np.errstate(all="ignore"):
            cells = NeuronGroup(
                N_CONTROLS, equations, method=heun, dt=self.dt, namespace=dict(self.parameters)
            )
            self.initialise(cells, controls)
            network = Network(cells)
            network.run(4 * steps * self.dt, namespace={})
            trace = StateMonitor(cells, sorted({*variables, self.output}), record=True)
            network.add(trace)
            network.run(steps * self.dt, namespace={})
            states = {name: getattr(trace, f"{name}_") for name in variables}
            return tabulate(controls, trace.t_[:], getattr(trace, f"{self.output}_"), states)
