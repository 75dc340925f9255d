"""What silencing, cooling and stimulation do to the code of a part.

Each function takes `on`, an expression of the part that is 1 in a row while that row is perturbed
and 0 otherwise. Where it is 0, the new code computes what the old code did.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import CodeRunner, PoissonInput, Synapses, second
from brian2.utils.stringtools import get_identifiers, word_substitute

from ...circuit.circuit import Circuit
from ...engine.brian import editing, namespaces
from ...engine.brian.editing import Statement
from ...errors import InputError, listed, notify
from ...running.recorder.parts import synapses_at

OURS = "bt_perturb"  # The variables that a perturbation adds begin with this.
INCREMENTS = ("+=", "-=")
# Noise is keyed by the time, and an earlier perturbation has left its window in the code.
NOT_THE_MODELS_TIME = re.compile(rf"bt_key\(t,|\bt [<>] {OURS}")
RANDOM = {"rand", "randn", "poisson", "bt_uniform", "bt_normal"}


def silence(circuit: Circuit, part: Any, on: str) -> None:
    """The rows keep their state and emit nothing. Signals that set a variable still act."""
    awake = f"(1 - {on})"
    integrated = set(_integrated(part))

    def frozen(statement: Statement) -> Statement:
        return _only_if(awake, statement) if statement[0] in integrated else statement

    editing.edit_integration(part, editing.each_statement(frozen))
    if stamps := _time_stamps(circuit, part):
        _postpone(part, stamps, on)
    _scale_increments(_regular_code(part), awake)
    if isinstance(part, Synapses):
        _block_transmission(part, awake)
        return
    for event, condition in part.events.items():
        if event != "first_step":  # which only draws a trial's starting values
            part.events[event] = f"({condition}) and {on} == 0"
    inputs = (obj for obj in circuit.everything() if isinstance(obj, PoissonInput))
    _scale_increments([each for each in inputs if each.group.id == part.id], awake)
    for synapses, end in synapses_at(circuit, part):
        _cut_off(synapses, end, editing.as_seen_by(synapses, end, part, awake))


def cool(circuit: Circuit, part: Any, on: str, speed: str, name: str) -> None:
    """Time passes more slowly in the rows: each of their steps lasts `speed` times `dt`."""
    pace = f"(1 + {on}*({speed} - 1))"
    own_step = {"dt": f"(dt*{pace})"}
    chances = {
        event: text for event, text in _conditions(part).items() if RANDOM & get_identifiers(text)
    }
    stamps, regular = _time_stamps(circuit, part), _regular_code(part)
    steps_by_hand = any(op in INCREMENTS for each in regular for _, op, _ in _statements(each))
    if not (_integrated(part) or chances or stamps or steps_by_hand):
        raise InputError(
            f"Nothing in {name} changes with time, so cooling it would do nothing. It has no "
            "differential equation, and no event that comes at a rate."
        )
    for event, chance in chances.items():
        if "dt" not in get_identifiers(chance):
            raise InputError(
                f"{name} cannot be cooled, because the chance of its event {event!r} is not "
                "written as a rate. Write it as in rand() < rate*dt."
            )
    part_events = {event: word_substitute(chance, own_step) for event, chance in chances.items()}
    getattr(part, "events", {}).update(part_events)
    editing.edit_integration(part, lambda code: word_substitute(code, own_step))
    _scale_increments(regular, pace)
    if stamps:
        _postpone(part, stamps, f"(1 - {pace})")
    elif "t" in _names_read(part):
        notify(f"{name} reads the time t, which cooling does not slow.")


def stimulate(part: Any, on: str, variable: str, amount: str) -> None:
    """Add `amount` to the rate of change of a state variable, or to the value of a parameter."""
    if variable in _integrated(part):
        # It goes first, so that silencing or cooling the same rows acts on this input too.
        driven = f"\n{variable} += {on}*{amount}*dt"
        editing.edit_integration(part, lambda code: code + driven, first=True)
        return
    raised = {variable: f"({variable} + {on}*{amount})"}

    def reading_more(statement: Statement) -> Statement:
        return *statement[:2], word_substitute(editing.written_out(part, statement[2]), raised)

    editing.edit_integration(part, editing.each_statement(reading_more), first=True)
    if updater := getattr(part, "subexpression_updater", None):
        editing.edit_code(updater, editing.each_statement(reading_more))
    for event, condition in _conditions(part).items():
        part.events[event] = word_substitute(condition, raised)


def unit_of_input(part: Any, variable: Any, name: str) -> Any:
    """The dimensions of what `variable` can be given, or an error that lists the variables."""
    integrated = _integrated(part)
    parameters = [
        each
        for each in sorted(_names_read(part) - {*integrated, "t", "dt", "i", "N", "lastspike"})
        if each in part.variables and np.dtype(part.variables[each].dtype).kind == "f"
    ]
    choices = [each for each in (*integrated, *parameters) if not each.startswith("bt_")]
    if variable not in choices:
        those = f"Those that can are {listed(choices, 20)}." if choices else "None of them can."
        raise InputError(f"{name} has no variable {variable!r} that can take an input. {those}")
    dimensions = part.variables[variable].dim
    return dimensions / second.dim if variable in integrated else dimensions


def _statements(runner: Any) -> Iterator[Statement]:
    return editing.statements(editing.code_of(runner))


def _integrated(part: Any) -> list[str]:
    return sorted(part.equations.diff_eq_names) if hasattr(part, "equations") else []


def _conditions(part: Any) -> dict[str, str]:
    events = {} if isinstance(part, Synapses) else part.events
    return {event: editing.written_out(part, condition) for event, condition in events.items()}


def _names_read(part: Any) -> set[str]:
    """What the part's equations and the conditions of its events depend on."""
    code = [part.equations[name].expr.code for name in _integrated(part)]
    if updater := getattr(part, "subexpression_updater", None):
        code += [expression for _, _, expression in _statements(updater)]
    written_out = [editing.written_out(part, each) for each in code]
    return get_identifiers(
        NOT_THE_MODELS_TIME.sub("", " ".join([*written_out, *_conditions(part).values()]))
    )


def _regular_code(part: Any) -> list[Any]:
    """What `run_regularly` has added, apart from the code of other perturbations."""
    return [
        obj for obj in part.contained_objects if type(obj) is CodeRunner and OURS not in obj.name
    ]


def _pathways(synapses: Any) -> list[Any]:
    return [obj for obj in synapses.contained_objects if hasattr(obj, "prepost")]


def _only_if(factor: str, statement: Statement) -> Statement:
    """The statement if `factor` is 1, and no change if it is 0."""
    variable, operator, expression = statement
    if operator in INCREMENTS:
        return variable, operator, f"{factor}*({expression})"
    value = expression if operator == "=" else f"{variable} {operator[:-1]} ({expression})"
    return variable, "=", f"{factor}*({value}) + (1 - {factor})*{variable}"


def _scale_increments(runners: list[Any], factor: str) -> None:
    def scaled(statement: Statement) -> Statement:
        return _only_if(factor, statement) if statement[1] in INCREMENTS else statement

    for runner in runners:
        editing.edit_code(runner, editing.each_statement(scaled))


def _scale_sums(synapses: Any, factor: str, into: set[str]) -> None:
    scaled = editing.each_statement(lambda sum_: (*sum_[:2], f"{factor}*({sum_[2]})"))
    for variable, updater in synapses.summed_updaters.items():
        if editing.end_that_holds(synapses, variable) in into:
            editing.edit_code(updater, scaled)


def _cut_off(synapses: Any, end: str, awake: str) -> None:
    """A silent neuron adds nothing to a summed variable, and loses what spikes would add to it."""

    def lost(statement: Statement) -> Statement:
        variable, operator, _ = statement
        is_input = operator in INCREMENTS and editing.end_that_holds(synapses, variable) == end
        return _only_if(awake, statement) if is_input and OURS not in variable else statement

    _scale_sums(synapses, awake, {"pre", "post"} - {end})
    for pathway in _pathways(synapses):
        editing.edit_code(pathway, editing.each_statement(lost))


def _block_transmission(synapses: Any, awake: str) -> None:
    def blocked(statement: Statement) -> Statement:
        return _only_if(awake, statement) if statement[0] in synapses.variables else statement

    _scale_sums(synapses, awake, {"pre", "post"})
    for pathway in _pathways(synapses):
        editing.edit_code(pathway, editing.each_statement(blocked))


def _time_stamps(circuit: Circuit, part: Any) -> list[str]:
    """The variables that are set from `t`, and from which the part then counts time.

    Examples are the time of the last spike in a refractory cell, and of the next in a pacemaker.
    """
    if isinstance(part, Synapses):
        return ["lastupdate"] if part.event_driven else []
    own = [
        each
        for code in getattr(part, "event_codes", {}).values()
        for each in editing.statements(code)
    ]
    for synapses, end in synapses_at(circuit, part):
        for variable, *rest in (each for path in _pathways(synapses) for each in _statements(path)):
            if editing.end_that_holds(synapses, variable) == end:
                own.append((variable.removesuffix(f"_{end}"), rest[0], rest[1]))
    stamps = {
        name for name, operator, value in own if operator == "=" and "t" in get_identifiers(value)
    }
    stamps = {name for name in stamps & _names_read(part) if OURS not in name}
    stamps |= {"lastspike"} & part.variables.keys()
    return sorted(name for name in stamps if part.variables[name].dim is second.dim)


def _postpone(part: Any, stamps: list[str], lost_share: str) -> None:
    code = "\n".join(f"{stamp} += {lost_share}*dt" for stamp in stamps)
    runner = part.run_regularly(code, when="before_groups", name=f"{part.name}_{OURS}_postpone*")
    namespaces.shelter([runner])
