"""Adapt the equations and conditions of a unit type, ours or the user's, to the stop-watch."""

import itertools

from brian2.utils.stringtools import word_substitute

from ...circuit.abilities import on_pre
from ...circuit.circuit import Circuit
from ...engine.ir import precision
from ...engine.numerics import noise
from ...engine.numerics.functions import quick_exprel
from ...neurons.embedding import Embedded
from .parameters import Stopwatch


class UnitCode:
    def __init__(self, model: Stopwatch) -> None:
        self.unit = unit = model.noisy_unit
        self._interacts, self._terms = model.interacts, itertools.count()
        self.constants = {**unit.parameters, **noise.functions(), "bt_exprel": quick_exprel}
        starts = {f"bt_start_{v}": x for v, x in unit.initial.items() if not isinstance(x, str)}
        self.constants |= starts
        self.changing = set(unit.state)
        self.synaptic_state = sorted(unit.coupling.diff_eq_names) if unit.coupling else []

        # Activation is the group's spike, unless its cells have spikes of their own.
        self.event, self.slot = "spike", "resets"
        if unit.spike or unit.n_cells > 1:
            self.event, self.slot = "activation", "after_resets"
        # The equations stop before the cue and, with `hold`, after the activation.
        running = "bt_free" if unit.hold else "(bt_free + activated)"
        self.embedded = Embedded(unit, running, model.equations, self.adapted)
        self.ready = f"n_ready > {unit.n_cells - 0.5}"
        if unit.n_cells == 1:
            self.ready = self.embedded.code(unit.activated)
        self.keywords = self.embedded.keywords(model.n_units * unit.n_cells)

    def adapted(self, code: str, row: str = "i") -> str:
        """Rewrite `code` to use vectorised noise, and the control as a unit's inputs move it."""
        paced = {self.unit.control: "paced_control"} if self._interacts else {}
        code = word_substitute(code, {**paced, "exprel": "bt_exprel"})
        return noise.keyed(code, self._terms, row)

    def restart(self) -> str:
        """Statements that put a unit back in its spontaneous state."""
        initial = self.unit.initial
        lines = ["not_refractory = True"] * self.unit.is_clamped  # or Brian would ignore the rest
        lines += [f"{name} = 0*{name}" for name in sorted(self.changing - initial.keys())]
        for name, value in initial.items():
            if name in self.changing:
                lines.append(f"{name} = {value if isinstance(value, str) else f'bt_start_{name}'}")
        if self.unit.spike:
            lines.append("lastspike = -1e4*second")  # Brian's own value for "never"
        if self.synaptic_state:
            lines.append("bt_restarted = 1")
        return "\n".join([*lines, "armed = 1", "activated = 0", "bt_counted = 0"])

    def restart_of_a_trial(self) -> str:
        """Statements that restart all of a trial's units, so that none has an active input."""
        return self.restart() + ("\npeers = 0" if self._interacts else "")

    def allow_single(self, watch: Circuit) -> None:
        """Allow single precision, except for noiseless variables, whose small steps it loses."""
        if self.unit.precision == "single":
            moving = self.unit.equations.diff_eq_expressions
            smooth = {name for name, code in moving if not code.stochastic_variables}
            variables = watch.units.equations.names - smooth - {self.unit.control}
            precision.allow_single(watch.units, variables, watch.everything())
            precision.allow_pathway(watch.units, on_pre(watch.units, self.restart_of_a_trial()))
