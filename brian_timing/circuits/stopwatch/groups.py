"""The stop-watch's Brian objects."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Clock, Equations, NeuronGroup, Synapses, linked_var, second
from brian2.utils.stringtools import word_substitute

from ...engine import noise, quantities
from ...engine.exprel import quick_exprel
from ...engine.expressions import assignments
from ...engine.heun import Heun
from ...neurons.cell import rewritten, unit_of
from ..circuit import connect_trigger, schedule_event

if TYPE_CHECKING:
    from .model import Stopwatch

NEVER_SPIKED = -1e4  # seconds; Brian's own value for lastspike
SWITCH_BACK = "switch_back"


class Assembly:
    """Rows of `units` run over cells, then units, then trials."""

    def __init__(
        self, model: "Stopwatch", trials: int, name: str, clock: Clock, started: bool
    ) -> None:
        self.model, self.unit = model, model.noisy_unit
        self.trials, self.name, self.clock, self.started = trials, name, clock, started
        self.rows_per_trial = model.n_units * self.unit.n_cells
        self.rows = np.arange(trials * self.rows_per_trial)
        self.first_cells = self.rows[:: self.unit.n_cells]
        self.event = "spike" if self.unit.spike is None and self.unit.n_cells == 1 else "activation"
        self.terms: Iterator[int] = itertools.count()
        # Shared by the units and all synapses, so that a changed constant is changed for all.
        self.namespace = {**self.unit.parameters, **noise.functions(), "bt_exprel": quick_exprel}
        for variable, value in self.unit.initial.items():
            if not isinstance(value, str):
                self.namespace[f"bt_start_{variable}"] = value
        self.readout = model.readout_cell()
        self.namespace |= {**self.readout.constants, "bt_readout_start": self.readout.start}
        self.parts: dict[str, Any] = {"activation_event": self.event}
        unit = self.unit
        self.changing = unit.equations.diff_eq_names | {v for v, _ in assignments(unit.reset)}
        self.coupling_state = sorted(unit.coupling.diff_eq_names) if unit.coupling else []
        # Initial values that may be random belong to the trial, if the trial changes them.
        self.redrawn = {
            variable: code
            for variable, code in unit.initial.items()
            if isinstance(code, str) and variable in self.changing and not unit.starts_alike
        }

    def synapses(self, role: str, source: Any, target: Any, **arguments: Any) -> Synapses:
        name = f"{self.name}_{role}"
        self.parts[role] = Synapses(
            source, target, clock=self.clock, name=name, namespace=self.namespace, **arguments
        )
        return self.parts[role]

    def code(self, text: str) -> str:
        """The unit's own code, with keyed noise and the control as its peers have moved it."""
        if self.model.interacts:
            text = word_substitute(text, {self.unit.control: "paced_control"})
        return noise.keyed(word_substitute(text, {"exprel": "bt_exprel"}), self.terms)

    def restart(self) -> str:
        """Statements that put a unit back in its spontaneous state."""
        unit, changing = self.unit, self.changing
        lines = [f"{name} = 0*{name}" for name in sorted(changing - unit.initial.keys())]
        for name, value in unit.initial.items():
            if name in changing:
                lines.append(f"{name} = {value if isinstance(value, str) else f'bt_start_{name}'}")
        if unit.spike:
            lines.append(f"lastspike = {NEVER_SPIKED}*second")
        if self.coupling_state:
            lines.append("bt_restarted = 1")
        return "\n".join([*lines, "armed = 1", "activated = 0"])

    def redraw(self) -> str:
        """Statements that draw the initial values again, but for those that the user has set."""
        lines = []
        for name, code in self.redrawn.items():
            as_built = f"int(abs({name} - bt_built_{name}) <= 1e-6*abs({name}))"
            blend = f"{as_built}*({code}) + (1 - {as_built})*{name}"
            is_boolean = self.unit.equations[name].var_type == "boolean"
            lines.append(f"{name} = {code if is_boolean else blend}")
        return "\n".join([*lines, "bt_starting = 0"])

    def restart_from_synapse(self) -> str:
        code = self.restart() + ("\npeers = 0" if self.model.interacts else "")
        names = "armed", "activated", "peers", "lastspike", "bt_restarted"
        own = {name: f"{name}_post" for name in names}
        return word_substitute(self.unit.on_target(code), own)

    def rearm_from_synapse(self) -> str:
        """Statements that restart the output."""
        return f"armed_post = 1\n{self.readout.variable}_post = bt_readout_start"

    def equations(self) -> Equations:
        unit, model = self.unit, self.model
        running = "armed" if unit.hold else "(armed + activated)"

        def gated(equation: Any) -> str:
            code = self.code(equation.expr.code)
            return (
                f"{running}*({code})" if equation.varname in unit.equations.diff_eq_names else code
            )

        lines = ["armed : 1", "activated : 1"]
        if unit.n_cells > 1:
            lines.append("n_ready : 1")
        if self.coupling_state:
            lines.append("bt_restarted : 1")
        if self.redrawn:
            lines.append("bt_starting : 1")
        lines += [f"bt_built_{name} : {unit_of(unit.equations[name])}" for name in self.redrawn]
        if model.interacts:
            of_control = quantities.unit_name(unit.control_range[0])
            lines += ["peers : 1", f"paced_control = {model.paced_control()} : {of_control}"]
        result = rewritten(unit.equations, gated) + Equations("\n".join(lines))
        return result if model.equations is None else result + model.equations

    def units(self) -> NeuronGroup:
        unit = self.unit
        ready = (
            self.code(unit.activated) if unit.n_cells == 1 else f"n_ready > {unit.n_cells - 0.5}"
        )
        events = {self.event: f"int(armed > 0)*int(({ready}) or activated > 0) > 0"}
        actions = {self.event: "armed = 0\nactivated = 1"}
        options: dict[str, Any] = {}
        if unit.spike:
            events["spike"] = self.code(unit.spike)
            options["refractory"] = 0 * second if unit.reset else events["spike"]
            actions["spike"] = self.code(unit.reset or "")
        if self.model.switch_back:
            self.namespace["bt_switch_back"] = self.model.switch_back
            chance = noise.keyed("rand()", self.terms, row=f"i // {unit.n_cells}")
            events[SWITCH_BACK] = f"activated > 0 and {chance} < -expm1(-bt_switch_back*dt)"
            actions[SWITCH_BACK] = self.restart()
        if self.redrawn:
            events["first_step"] = "bt_starting > 0"
        group = NeuronGroup(
            self.rows.size,
            self.equations(),
            threshold=events.pop("spike", None),
            reset=actions.pop("spike", None) or None,
            events=events,
            method=Heun(self.rows_per_trial),
            clock=self.clock,
            name=f"{self.name}_units",
            namespace=self.namespace,
            **options,
        )
        for event, code in actions.items():
            group.run_on_event(event, code)
        unit.initialise(group, self.model.control)
        if self.redrawn:
            schedule_event(group, "first_step", self.redraw(), when="before_start", order=-2)
            group.bt_starting = 1
        for name in self.redrawn:
            getattr(group, f"bt_built_{name}").set_item(slice(None), name, namespace={})
        group.armed = float(self.started)
        self.parts["units"] = group
        self.join_cells(group)
        return group

    def join_cells(self, units: NeuronGroup) -> None:
        size = self.unit.n_cells
        if size == 1:
            return
        post = np.repeat(self.rows, size)
        pre = post - post % size + np.tile(np.arange(size), self.rows.size)
        if self.unit.coupling:
            method = Heun() if self.unit.coupling.diff_eq_names else "exact"
            coupling = self.synapses(
                "recurrent", units, units, model=self.unit.coupling, method=method
            )
            coupling.connect(i=pre[pre != post], j=post[pre != post])
        if self.coupling_state:
            forget = [f"{name} *= 1 - bt_restarted_post" for name in self.coupling_state]
            coupling.run_regularly("\n".join(forget), name=f"{coupling.name}_restart")
            units.run_regularly("bt_restarted = 0", when="after_start", name=f"{units.name}_go_on")
        own = [*self.unit.equations, "lastspike"]
        on_pre_cell = {name: f"{name}_pre" for name in own} | {"paced_control": "paced_control_pre"}
        ready = word_substitute(self.code(self.unit.activated), on_pre_cell)
        tally = self.synapses(
            "tally", units, units, model=f"n_ready_post = int({ready}) : 1 (summed)"
        )
        tally.connect(i=pre, j=post)
        # Between this step's spikes and the activation event, which must see them.
        counter = tally.summed_updaters["n_ready_post"]
        counter.when, counter.order = "after_thresholds", -1

    def counting(self, variable: str, amount: str) -> dict[str, Any]:
        """Pathways that keep `variable` in step with the number of active units."""
        on_pre, on_event = {"pre": f"{variable} += {amount}"}, {"pre": self.event}
        if self.model.switch_back:
            on_pre["back"], on_event["back"] = f"{variable} -= {amount}", SWITCH_BACK
        return {"on_pre": on_pre, "on_event": on_event}

    def interactions(self, units: NeuronGroup, seed: int) -> None:
        model, size = self.model, self.unit.n_cells
        sources = []
        for trial in range(self.trials):
            order = np.random.default_rng([seed, trial]).random((model.n_units, model.n_units))
            np.fill_diagonal(order, np.inf)
            sources.append(np.argsort(order)[:, : model.n_inputs] + trial * model.n_units)
        pathways = self.counting("peers_post", f"1.0/{model.n_inputs}")
        self.synapses("interactions", units, units, **pathways).connect(
            i=np.repeat(np.concatenate(sources), size, axis=0).ravel() * size,
            j=np.repeat(self.rows, model.n_inputs),
        )

    def output(self, units: NeuronGroup) -> NeuronGroup:
        model, readout = self.model, self.readout
        output = NeuronGroup(
            self.trials,
            f"armed : 1\n{readout.equations}",
            threshold=noise.keyed(f"armed > 0 and {readout.threshold}"),
            reset="armed = 0" if readout.once else "",
            method="exact",
            clock=self.clock,
            name=f"{self.name}_output",
            namespace={**noise.functions(), **readout.constants},
        )
        output.armed = float(self.started)
        setattr(output, readout.variable, readout.start)
        source, rows = units, self.first_cells
        pathways = self.counting("count_post", "1")
        if readout.emission is not None:
            source = self.parts["emitters"] = NeuronGroup(
                rows.size,
                "activated : 1 (linked)",
                threshold=noise.keyed(f"rand() < ({readout.emission})*dt"),
                reset="",
                clock=self.clock,
                name=f"{self.name}_emitters",
                namespace=self.namespace,
            )
            source.activated = linked_var(
                units, "activated", index=rows if rows.size < len(units) else None
            )
            rows, pathways = np.arange(rows.size), {"on_pre": readout.on_spike}
        detector = self.synapses("synapses", source, output, **pathways)
        detector.connect(i=rows, j=np.arange(rows.size) // model.n_units)
        self.parts["output"] = output
        return output

    def complete(self, seed: int, cue: Any) -> dict[str, Any]:
        units = self.units()
        if self.model.interacts:
            self.interactions(units, seed)
        output = self.output(units)
        if cue is not None:
            for role, group, trials, code in [
                ("cue_units", units, self.rows // self.rows_per_trial, self.restart_from_synapse()),
                ("cue_output", output, np.arange(self.trials), self.rearm_from_synapse()),
            ]:
                self.parts[role] = connect_trigger(
                    "cue",
                    cue,
                    group,
                    trials,
                    code,
                    f"{self.name}_{role}",
                    namespace=self.namespace,
                    clock=self.clock,
                )
        of_units = [f"units.{name}" for name in self.unit.initial if name not in self.changing]
        connections = ["interactions"] if self.model.interacts else []
        return self.parts | {"drawn_once": (*of_units, *connections)}
