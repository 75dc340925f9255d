"""What can be recorded from each of a circuit's parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from brian2 import Equations, NeuronGroup, Subgroup, Synapses
from brian2.utils.stringtools import get_identifiers

from ... import checks
from ...circuit.circuit import Circuit, parts_of
from ...errors import InputError

SPIKES = "spikes"  # what users call Brian's event "spike"


def whole_group(part: Any) -> tuple[Any, slice]:
    """The group that a part is a slice of, and its rows there."""
    if isinstance(part, Subgroup):
        return part.source, slice(part.start, part.stop)
    return part, slice(None)


def synapses_at(circuit: Circuit, group: Any) -> Iterator[tuple[Any, str]]:
    """The synapses at a whole group, each with the end at which the group is."""
    for synapses in (obj for obj in circuit.everything() if isinstance(obj, Synapses)):
        for end, own in (("pre", synapses.source), ("post", synapses.target)):
            if whole_group(own)[0].id == group.id:
                yield synapses, end


def _reads_a_neuron(group: Any, name: str) -> bool:
    """Brian's monitor cannot follow a synapse's expression of its neurons' variables."""
    if not isinstance(group, Synapses):
        return False
    if name in group.equations.subexpr_names:
        return any(_reads_a_neuron(group, each) for each in group.equations[name].expr.identifiers)
    return group.variables.indices.get(name, "_idx") not in ("_idx", "0")


@dataclass(frozen=True)
class Contents:
    """What can be recorded from one part, and its size in one trial."""

    size: int
    events: tuple[str, ...] = (SPIKES,)
    variables: dict[str, Any] = field(default_factory=dict)  # with their dimensions

    @classmethod
    def of(cls, part: Any, trials: int) -> "Contents":
        group = whole_group(part)[0]
        own = {} if isinstance(group, Synapses) else getattr(group, "events", {})  # not pathways
        events = [SPIKES if name == "spike" else name for name in own]
        names = [name for name in getattr(group, "equations", []) if not name.startswith("bt_")]
        names = [name for name in names if not _reads_a_neuron(group, name)]
        return cls(
            math.ceil(len(part) / trials),
            tuple(events),
            {name: group.variables[name].dim for name in names},
        )


def contents_of(circuit: Circuit, trials: int) -> dict[str, Contents]:
    return {name: Contents.of(part, trials) for name, part in parts_of(circuit).items()}


def main_variable(equations: Equations, condition: str) -> str | None:
    """A variable with a differential equation, preferably one that `condition` tests."""
    moving = sorted(equations.diff_eq_names)
    tested = [name for name in moving if name in get_identifiers(condition)]
    return next(iter(tested or moving), None)


def usual_record(circuit: Circuit) -> list[str]:
    """What record=True keeps: the circuit's choice, or each group's spikes and main variable."""
    if isinstance(circuit.usual_record, list | tuple):
        return list(circuit.usual_record)
    names = []
    # A group that has two names is recorded under its first.
    parts = {part.id: (name, part) for name, part in reversed(parts_of(circuit).items())}
    for name, part in reversed(parts.values()):
        if SPIKES in Contents.of(part, 1).events:
            names.append(f"{name}.{SPIKES}")
        if isinstance(part, NeuronGroup) and part.equations.diff_eq_names:
            names.append(f"{name}.{main_variable(part.equations, part.events.get('spike', ''))}")
    return names


def check_name(name: str, contents: dict[str, Contents]) -> None:
    """Refuse anything but PART.spikes, PART.EVENT and PART.VARIABLE."""
    offers = {part: [*each.events, *each.variables] for part, each in contents.items()}
    offers = {part: names for part, names in offers.items() if names}
    part, _, what = name.rpartition(".")
    if name in offers:
        choices = ", ".join(f"{name}.{each}" for each in offers[name])
        raise InputError(f"Say what to record from {name}: {choices}.")
    if not part:
        everything = [f"{owner}.{each}" for owner, names in offers.items() for each in names]
        raise InputError(
            f"Cannot record {name!r}: give a part and a dot first."
            + checks.suggestion(name, everything)
        )
    if part not in offers:
        raise InputError(
            f"Cannot record {name!r}: the circuit has no part {part!r} with spikes or variables."
            + checks.suggestion(part, offers)
        )
    if what not in offers[part]:
        raise InputError(
            f"Cannot record {name!r}: {part} has no {what!r}."
            + checks.suggestion(what, offers[part])
        )
