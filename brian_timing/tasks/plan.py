"""Decide how to run one builder at one target, and run pieces of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from brian2 import Quantity, prefs

from .. import checks, quantities, work
from ..circuit.circuit import Circuit
from ..engine.brian import logs, private, seeds
from ..engine.brian.run_spec import RunSpec
from ..engine.brian.sandbox import scratch_device
from ..errors import InputError, collecting_notices
from ..models.catalogue import find, resolve
from ..models.families import Builder, family_of, simulator_of
from ..running import routes
from ..running.outcome import Outcome, joined
from ..running.record import Asked, request_for
from ..running.recorder import rows
from ..running.recorder.monitors import Monitors
from ..running.recorder.request import Request
from ..running.simulator import Simulator


def seconds(time: Any) -> float:
    """Without the rounding error that 700*ms carries."""
    return round(float(time), 12)


def _set_up(
    build: Builder,
    target: Quantity,
    trials: int,
    request: Request | None = None,
    layout: rows.Trials | None = None,
) -> tuple[Circuit, RunSpec[Outcome]]:
    circuit = build(target, trials=trials)
    simulator = simulator_of(circuit, target)
    plain = simulator.recording(circuit, trials)
    if request is None:
        return circuit, plain
    period = simulator.trial_length if simulator.sequential else None
    layout = layout or rows.in_order(circuit, request.contents, 1 if period else trials)
    monitors = Monitors(circuit, request, layout, (period or 0) * request.trials.start, period)

    def read() -> Outcome:
        return replace(plain.read(), recorded=monitors.read())

    return circuit, replace(plain, read=read, window=monitors.window)


@dataclass(frozen=True)
class Plan:
    target: Quantity
    trials: int
    simulator: Simulator
    build: Builder  # with its parameters
    exact: bool  # whether the circuit is one of ours, and nothing else
    route: routes.Route
    record: dict[str, Any]
    request: Request | None = None  # of the neurons' activity
    layouts: Mapping[int, rows.Trials] = field(default_factory=dict)  # by the trials in a build

    def pieces(self) -> list[range]:
        size = self.trials if self.simulator.sequential else routes.BLOCK
        return routes.blocks(range(self.trials), size)

    def run(self, trials: range, seed: int) -> Outcome:
        """`trials` is all of them, or one of `pieces`."""
        seed = seeds.derive(seed, seconds(self.target))
        if self.record["shortcut"]:
            outcome = self._run_shortcut(trials, seed)
        else:
            outcome = joined(self._run_objects(p, seed) for p in self.pieces() if p.start in trials)
        return replace(outcome, record=self.record | quantities.to_json(outcome.record))

    def _run_shortcut(self, trials: range, seed: int) -> Outcome:
        outcome = self.simulator.shortcut(trials, seed)
        if not (request := self.request and self.request.within(trials)):
            return outcome
        kept = {k: v[np.array(request.trials) - trials.start] for k, v in outcome.columns.items()}
        with work.using(replace(work.current(), report=lambda amount: None)):
            return replace(outcome, recorded=self.simulator.replay(kept, seed, request))

    def _run_objects(self, piece: range, seed: int) -> Outcome:
        recorded = self.request and self.request.within(piece), self.layouts.get(len(piece))
        set_up = partial(_set_up, self.build, self.target, len(piece), *recorded)
        return routes.run(set_up, self.route, seeds.derive(seed, piece.start), len(piece))


def whole_circuit(build: Callable[[], Any]) -> Circuit:
    """Build a user's circuit, on a scratch device, and check that it is whole."""
    with logs.intercepted(logs.UNUSED_OBJECT) as warnings:
        circuit = build()
    dropped = [warning.split(" is getting deleted")[0] for warning in warnings]
    made = private.living_objects()
    if not isinstance(circuit, Circuit):
        raise InputError(f"A builder must return a brian_timing.Circuit, got {circuit!r}.")
    inside, new = {obj.id: obj for obj in circuit.everything()}, {obj.id for obj in made}
    left_out = (obj for obj in made if obj.id not in inside and obj.add_to_magic_network)
    dropped += [f"The object {obj.name!r}" for obj in left_out]
    if dropped:
        raise InputError(
            f"{dropped[0]} was made by the builder but is not part of the circuit, so it would "
            "never run. Pass it to circuit.add()."
        )
    if older := sorted(obj.name for key, obj in inside.items() if key not in new):
        raise InputError(
            f"The circuit holds {older[0]!r}, which is older than the call to the builder. Create "
            "Brian objects inside the builder; do not refer to ones made outside it."
        )
    return circuit


def check_rows(circuit: Circuit, simulator: Simulator, trials: int) -> None:
    if not simulator.sequential and len(circuit.output) != trials:
        raise InputError(
            f"The builder was asked for {trials} trials, and its output has "
            f"{len(circuit.output)} neurons. Output neuron k must be trial k."
        )


def takes_shortcut(simulator: Simulator, engine: str) -> bool:
    return engine in ("auto", "fast") and simulator.has_shortcut()


def make_plan(
    model: Builder | str,
    target: Quantity,
    parameters: Mapping[str, Any],
    trials: int | None,
    engine: str,
    wish: Asked | None = None,
) -> Plan:
    trials = None if trials is None else checks.count("trials", trials)
    checks.choice("engine", engine, routes.ENGINES)
    builder, keywords = resolve(model, parameters)
    build, route, circuit = partial(builder, **keywords), None, None
    if family := family_of(builder):  # ours need not be built to be known
        simulator, exact = family(family.parameters.create(target, keywords)), True
        simulator.model.give_notices()
    else:
        size, codegen = min(trials or routes.BLOCK, routes.BLOCK), prefs.codegen.target
        with scratch_device() as device:
            circuit = whole_circuit(partial(build, target, trials=size))
            simulator, exact = simulator_of(circuit, target), circuit.untouched
            check_rows(circuit, simulator, size)
            if not exact:
                simulator.warn_of_edits()
            if not (exact and takes_shortcut(simulator, engine)):
                recording = simulator.recording(circuit, size)
                route = routes.route_of(engine, device, circuit, recording, codegen)
    trials = trials or simulator.default_trials
    checks.fits_in_memory(f"{trials:,} trials of {simulator.model}", simulator.n_bytes(trials))
    findings, shortcut = simulator.findings(), route is None and takes_shortcut(simulator, engine)
    if shortcut:
        route = routes.Route("fast")
    route = route or routes.choose_route(engine, partial(_set_up, build, target, 1))
    record = {"engine": route.engine, "engine_reason": route.reason, "shortcut": shortcut}
    record = quantities.to_json(record | findings)
    plan = Plan(target, trials, simulator, build, exact, route, record)
    if wish is None:
        return plan
    # Reading a variable may run code, which must not go to the user's device.
    with scratch_device():
        return _with_recording(plan, wish, circuit)


def _with_recording(plan: Plan, wish: Asked, first_build: Circuit | None) -> Plan:
    def built(trials: int) -> Circuit:
        if first_build is not None and len(first_build.output) == trials:
            return first_build
        with scratch_device(), collecting_notices():
            return plan.build(plan.target, trials=trials)

    simulator, shortcut = plan.simulator, plan.record["shortcut"]
    is_ours = plan.exact or simulator.sequential
    size = min(plan.trials, routes.BLOCK)
    # Where synapses settle every row's trial, no second build need show which groups are shared.
    settled = None if is_ours else rows.if_all_are_joined(built(size), size)

    def sample() -> tuple[Circuit, int]:
        return (built(1), 1) if settled is None else (built(size), size)

    request = request_for(wish, simulator, plan.trials, sample, shortcut)
    if not shortcut:
        simulator.warn_of_recording(request)
    if is_ours:
        return replace(plan, request=request)
    sizes = {len(piece) for piece in plan.pieces() if request.within(piece)}
    layouts = {
        n: settled if n == size and settled else rows.by_synapses(built(n), request.contents, n)
        for n in sizes
    }
    return replace(plan, request=request, layouts=layouts)


def model_if_of(
    model: Builder | str, target: Any, parameters: Mapping[str, Any], of: type[Simulator]
) -> Any:
    """Its parameters, if the model's circuit is of that family and unchanged. Otherwise None."""
    model = find(model)
    builder = resolve(model, {})[0]
    if family_of(builder) is of:
        return of.parameters.create(target, resolve(model, parameters)[1])
    if family_of(builder) is None:
        with scratch_device(), collecting_notices():
            circuit = whole_circuit(
                partial(builder, target, trials=1, **resolve(model, parameters)[1])
            )
            if circuit.untouched and isinstance(circuit.model, of.parameters):
                return circuit.model
    return None
