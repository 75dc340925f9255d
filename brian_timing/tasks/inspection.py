"""Find out what a builder builds, and refuse a circuit that cannot be run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from brian2 import BrianObject

from .. import checks
from ..circuit.building import Builder
from ..circuit.circuit import Circuit
from ..circuit.parameters import Parameters
from ..engine.brian import logs, private
from ..engine.brian.sandbox import scratch_device
from ..errors import InputError, collecting_notices
from ..models.catalogue import resolve
from ..models.registry import attachments_of
from ..running.attachments import Attachments
from ..running.measurement import Measurement


def whole_circuit(build: Callable[[], Any]) -> Circuit:
    """Call `build`, and check that the circuit holds all that it made and nothing older."""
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


def check_rows(circuit: Circuit, measurement: Measurement, trials: int) -> None:
    if measurement.period is None and len(circuit.output) != trials:
        raise InputError(
            f"The builder was asked for {trials} trials, and its output has "
            f"{len(circuit.output)} neurons. Output neuron k must be trial k."
        )


@dataclass(frozen=True)
class Subject:
    """What a circuit declares of itself as the subject of an experiment."""

    name: str
    abilities: tuple[str, ...]
    actions: tuple[str, ...]
    has_subjective_time: bool
    training_trials: int
    training_period: float

    @staticmethod
    def of(circuit: Circuit, name: str) -> "Subject":
        # A part may have the name `actions`.
        actions = {} if isinstance(circuit.actions, BrianObject) else circuit.actions
        for action, group in actions.items() if isinstance(actions, Mapping) else [(actions, None)]:
            spikes = "spike" in getattr(group, "events", {})
            if (
                not spikes
                or getattr(group, "N", 0) != len(circuit.output)
                or action in ("start", "end")
            ):
                raise InputError(
                    "A circuit's actions are spiking groups with one neuron an animal, as in "
                    f"{{'press': motor}}, under any name but start and end. In {name}, "
                    f"{action!r} is not."
                )
        return Subject(
            name,
            circuit._abilities.names(),
            tuple(actions),
            circuit.subjective_time is not None,
            checks.count("training_trials", circuit.training_trials, low=0),
            float(circuit.training_period),
        )


class Family(NamedTuple):
    """What is known of a circuit that is exactly what a family's builder made."""

    attachments: Attachments
    model: Parameters


def family_of(circuit: Circuit) -> Family | None:
    model = circuit.model
    attachments = model and circuit.untouched and attachments_of(model.builder)
    return Family(attachments, model) if attachments and model else None


def family_unbuilt(builder: Builder, target: Any, keywords: Mapping[str, Any]) -> Family | None:
    """The parameters of a builder with attachments say all, so it need not be called."""
    if (attachments := attachments_of(builder)) is None:
        return None
    return Family(attachments, attachments.parameters.of(builder, target, keywords))


def family_of_model(
    model: Builder | str, target: Any, parameters: Mapping[str, Any]
) -> Family | None:
    builder, keywords = resolve(model, parameters)
    if family := family_unbuilt(builder, target, keywords):
        return family
    with scratch_device(), collecting_notices():
        return family_of(whole_circuit(partial(builder, target, trials=1, **keywords)))
