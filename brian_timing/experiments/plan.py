"""Decide how to run one builder at one target, and run pieces of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from brian2 import Quantity, prefs

from .. import checks
from ..circuits import running
from ..circuits.circuit import Circuit
from ..circuits.model import Model
from ..circuits.outcome import Outcome, joined
from ..engine import logs, private, quantities, seeds
from ..engine.sandbox import scratch_device
from ..errors import InputError, notify
from .catalogue import Builder, family_of, resolve

DEFAULT_TRIALS = 1000


def _call(
    builder: Builder, target: Quantity, parameters: Mapping[str, Any], trials: int
) -> Circuit:
    return builder(target, trials=trials, **parameters)


@dataclass(frozen=True)
class Plan:
    target: Quantity
    trials: int
    model: Model | None  # None for a circuit that is wholly the user's
    build: Any  # trials -> Circuit
    exact: bool  # whether the circuit is the model and nothing else
    route: running.Route
    record: dict[str, Any]

    @property
    def engine(self) -> str:
        return self.route.engine

    @property
    def kind(self) -> str:
        return self.model.kind if self.model else "responses"

    def pieces(self) -> list[range]:
        sequential = self.model is not None and self.model.sequential
        return running.blocks(range(self.trials), self.trials if sequential else running.BLOCK)

    def run(self, trials: range, seed: int) -> Outcome:
        """`trials` is all of them, or one of `pieces`."""
        seed = seeds.derive(seed, round(float(self.target), 12))
        if self.model is not None and self.record["shortcut"]:
            outcome = self.model.run_fast(trials, seed)
        else:
            block = partial(running.run_block, self.build, self.target, route=self.route, seed=seed)
            outcome = joined([block(piece) for piece in self.pieces() if piece.start in trials])
        return replace(outcome, record=self.record | quantities.to_json(outcome.record))


def whole_circuit(build: Callable[[], Any]) -> Circuit:
    """Build a user's circuit, on a scratch device, and check that it is whole."""
    with logs.intercepted(logs.UNUSED_OBJECT) as warnings:
        circuit = build()
    dropped = [warning.split(" is getting deleted")[0] for warning in warnings]
    made = private.living_objects()
    if not isinstance(circuit, Circuit):
        raise InputError(f"A builder must return a brian_timing.Circuit, got {circuit!r}.")
    inside, new = {obj.id: obj for obj in circuit.everything()}, {obj.id for obj in made}
    dropped += [
        f"The object {obj.name!r}"
        for obj in made
        if obj.id not in inside and obj.add_to_magic_network
    ]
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


def check_rows(circuit: Circuit, trials: int) -> None:
    sequential = circuit.model is not None and circuit.model.sequential
    if not sequential and len(circuit.output) != trials:
        raise InputError(
            f"The builder was asked for {trials} trials, and its output has "
            f"{len(circuit.output)} neurons. Output neuron k must be trial k."
        )


def make_plan(
    model: Builder | str,
    target: Quantity,
    parameters: Mapping[str, Any],
    trials: int | None,
    engine: str,
) -> Plan:
    trials = None if trials is None else checks.count("trials", trials)
    checks.choice("engine", engine, running.ENGINES)
    builder, keywords = resolve(model, parameters)
    build = partial(_call, builder, target, keywords)
    family, route = family_of(builder), None
    described: Model | None
    if family is not None:
        described, untouched = family.create(target, keywords), True
        described.give_notices()
    else:
        size = min(trials or DEFAULT_TRIALS, running.BLOCK)
        codegen = prefs.codegen.target
        with scratch_device() as device:
            circuit = whole_circuit(partial(build, size))
            check_rows(circuit, size)
            described, untouched = circuit.model, circuit.untouched
            if described and not untouched and (caveat := described.caveat_if_edited()):
                notify(caveat)
            if not (described and untouched and described.has_shortcut(engine)):
                plan = running.recording_of(circuit, target, size)
                route = running.route_of(engine, device, circuit, plan, codegen)
    trials = trials or (described.default_trials if described else DEFAULT_TRIALS)
    shortcut = route is None and described is not None and described.has_shortcut(engine)
    record: dict[str, Any] = {"shortcut": shortcut}
    if described is not None:
        checks.fits_in_memory(f"{trials:,} trials", described.fast_bytes(trials))
        if not shortcut:
            n_bytes = described.circuit_bytes(min(trials, running.BLOCK))
            checks.fits_in_memory("The Brian objects", n_bytes)
        record |= {"parameters": described.describe(), **described.findings()}
    if shortcut:
        route = running.Route("fast")
    elif route is None:
        route = running.choose_route(engine, running.trials_of(build, target, 1))
    record = {"engine": route.engine, "engine_reason": route.reason, **record}
    return Plan(target, trials, described, build, untouched, route, quantities.to_json(record))
