"""Decide how to run one builder at one target, and run pieces of it."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from brian2 import BrianObject, Quantity

from .. import checks
from ..circuits import running
from ..circuits.circuit import Circuit
from ..circuits.model import Model
from ..circuits.outcome import Outcome
from ..engine import private, quantities, seeds
from ..engine.sandbox import scratch_runtime
from ..errors import InputError, notify
from .catalogue import Builder, family_of, resolve

ENGINES = ("auto", "fast", "standalone", "runtime")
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
    engine: str
    record: dict[str, Any]

    @property
    def kind(self) -> str:
        return self.model.kind if self.model else "responses"

    def pieces(self) -> list[range]:
        sequential = self.model is not None and self.model.sequential
        return running.blocks(range(self.trials), self.trials if sequential else running.BLOCK)

    def run(self, trials: range, seed: int) -> Outcome:
        """On Brian's engines `trials` must be one of `pieces`."""
        seed = seeds.derive(seed, round(float(self.target), 12))
        if self.engine == "fast" and self.model is not None:
            outcome = self.model.run_fast(trials, seed)
        else:
            outcome = running.run_block(self.build, self.target, trials, self.engine, seed)
        return replace(outcome, record=self.record | quantities.to_json(outcome.record))


@contextmanager
def _dropped_objects() -> Iterator[list[str]]:
    """Collect Brian's warnings about objects that were deleted without having run."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage().split(" is getting deleted")[0])
        return False

    logger = logging.getLogger("brian2.core.base.unused_brian_object")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def _inspect(build: Any, trials: int) -> tuple[Model | None, bool]:
    """Build a user's circuit once: its model, and whether it is that model and nothing else."""
    with scratch_runtime():
        earlier = _living()  # held, so that none of these is collected meanwhile
        with _dropped_objects() as dropped:
            circuit = build(trials)
        made = [obj for key, obj in _living().items() if key not in earlier]
        private.mark_as_used(made)
        if not isinstance(circuit, Circuit):
            raise InputError(f"A builder must return a brian_timing.Circuit, got {circuit!r}.")
        inside = {obj.id for obj in circuit.everything()}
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
        sequential = circuit.model is not None and circuit.model.sequential
        if not sequential and len(circuit.output) != trials:
            raise InputError(
                f"The builder was asked for {trials} trials, and its output has "
                f"{len(circuit.output)} neurons. Output neuron k must be trial k."
            )
        return circuit.model, circuit.untouched


def _living() -> dict[int, BrianObject]:
    objects = (reference() for reference in list(BrianObject.__instances__()))
    return {id(obj): obj for obj in objects if hasattr(obj, "contained_objects")}


def choose_engine(asked: str, obstacle: str | None) -> str:
    checks.choice("engine", asked, ENGINES)
    if asked == "fast" and obstacle:
        raise InputError(f"The fast engine cannot run this, because {obstacle}. Use engine 'auto'.")
    if asked == "standalone" and running.standalone_obstacle():
        raise InputError(f"A standalone build is not possible: {running.standalone_obstacle()}.")
    if asked != "auto":
        return asked
    if obstacle is None:
        return "fast"
    engine = running.brian_engine()
    if engine == "standalone":
        notify(f"Running as a Brian standalone build, not on the fast path, because {obstacle}.")
    else:
        notify(f"Running on Brian's NumPy target, which is slow: {running.standalone_obstacle()}.")
    return engine


def make_plan(
    model: Builder | str,
    target: Quantity,
    parameters: Mapping[str, Any],
    trials: int | None,
    engine: str,
) -> Plan:
    trials = None if trials is None else checks.count("trials", trials)
    builder, keywords = resolve(model, parameters)
    build = partial(_call, builder, target, keywords)
    family = family_of(builder)
    described: Model | None
    if family is not None:
        described, untouched = family.create(target, keywords), True
        described.give_notices()
    else:
        described, untouched = _inspect(build, min(trials or DEFAULT_TRIALS, running.BLOCK))
    trials = trials or (described.default_trials if described else DEFAULT_TRIALS)
    obstacle: str | None = "the builder has added to the circuit, or edited it"
    if described is not None and untouched:
        obstacle = described.obstacle()
    elif described is not None and (caveat := described.caveat_if_edited()):
        notify(caveat)
    engine = choose_engine(engine, obstacle)
    record: dict[str, Any] = {"engine": engine, "engine_reason": obstacle}
    if described is not None:
        checks.fits_in_memory(f"{trials:,} trials", described.fast_bytes(trials))
        if engine != "fast":
            size = described.circuit_bytes(min(trials, running.BLOCK))
            checks.fits_in_memory("The Brian objects", size)
        record |= {"parameters": described.describe(), **described.findings()}
    return Plan(target, trials, described, build, untouched, engine, quantities.to_json(record))
