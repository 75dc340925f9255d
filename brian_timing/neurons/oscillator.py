"""The base of every cell that oscillates or fires steadily, ours or the user's."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Equations, Network, NeuronGroup, Quantity, SpikeMonitor, StateMonitor
from brian2.utils.stringtools import get_identifiers, word_substitute

from .. import checks
from ..engine.brian.sandbox import scratch_device
from ..engine.toolchain import cache
from ..errors import collecting_notices
from .cell import Cell, rewritten
from .cycle_table import Trace, tabulate
from .cycles import Cycles

N_CONTROLS = 200
_measured: dict[str, Cycles] = {}


class Oscillator(Cell):
    """A cell that oscillates or fires steadily, for the beat frequency model or as a pacemaker.

    The library measures the cycle across `control_range`, and then gives each cell of the
    population the value of the control that produces its frequency. If it spikes and is noisy, it
    can also be a stop-watch's unit.

    Args:
        equations: The Brian equations of one cell, as text or as `Equations`. They may have noise.
        output: The name of the variable that the striatal neurons receive.
        control: The name of the parameter that sets the frequency.
        control_range: The two values of the control between which the cycle is measured.
        dt: The time step.
        initial: The starting value of each variable, or an expression that may use the control
            and earlier entries. Other variables start at 0.
        parameters: The constants and Brian functions that the equations name. Nothing is taken
            from the surrounding script.
        spike: The condition under which the cell spikes.
        reset: The statements that run at a spike. Without them, a cell spikes only when the
            condition changes from false to true.
        refractory: How long a cell stays refractory after a spike, or a condition, as in Brian.
        method: One of Brian's integration methods. The default is `bt.heun`.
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
        spike: str | None = None,
        reset: str | None = None,
        refractory: Quantity | str | None = None,
        method: Any = None,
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
        changing = sorted(self.equations.diff_eq_names | self.equations.subexpr_names)
        self.output = checks.choice("output variable", output, changing)
        self._check_expressions(set())

    @property
    def resets(self) -> bool:
        """Whether a spike changes the cell's course, so that its cycle is not smooth."""
        return bool(self.reset or self.is_clamped)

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
        return not (self.is_noisy or self.used_names & {"t", "i"})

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

    def group(self, size: int, *, noisy: bool) -> NeuronGroup:
        """Make a group of `size` such cells outside any circuit. It has their noise if `noisy`."""
        if noisy:
            return self._group(size, self.equations)
        silent = dict.fromkeys(self.equations.stochastic_variables, "(0/sqrt(second))")
        quiet = rewritten(self.equations, lambda eq: word_substitute(eq.expr.code, silent))
        return self._group(size, quiet)

    def start(self, group: NeuronGroup, cycles: Cycles, frequencies: np.ndarray) -> None:
        """Tune a `group` to `frequencies` (Hz), and put each cell at the start of its `cycles`."""
        self.initialise(group, cycles.control(frequencies), but=self.state)
        for name in self.state:
            setattr(group, f"{name}_", cycles.start(name, frequencies))
        if self.resets:  # It spiked in the step before.
            group.lastspike, group.not_refractory = -self.dt, False

    def _measure(self, steps: int) -> dict[str, np.ndarray]:
        # We use the network's own integrator and step, or the shortcut would drift out of phase.
        low, high = map(float, self.control_range)
        controls = np.linspace(low, high, N_CONTROLS)
        with scratch_device(), collecting_notices(), np.errstate(all="ignore"):
            cells = self.group(N_CONTROLS, noisy=False)
            self.initialise(cells, controls)
            network = Network(cells)
            network.run(4 * steps * self.dt, namespace={})
            trace = StateMonitor(cells, sorted({*self.state, self.output}), record=True)
            spikes = [SpikeMonitor(cells)] if self.spike else []
            network.add(trace, spikes)
            network.run(steps * self.dt, namespace={})
            times, values = (
                trace.t_[:],
                {v: getattr(trace, f"{v}_") for v in trace.record_variables},
            )
            trains = spikes[0].spike_trains() if spikes else None
            traces = [
                Trace(
                    times,
                    values[self.output][k],
                    {name: values[name][k] for name in self.state},
                    trains and np.rint(trains[k] / self.dt).astype(int) - 4 * steps,
                )
                for k in range(N_CONTROLS)
            ]
            return tabulate(controls, traces, self.resets, self._shown)

    def _shown(self, control: float) -> str:
        return f"{self.control} = {float(f'{control:.3g}') * self._example(self.control)}"
