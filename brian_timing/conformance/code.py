"""Checks of a circuit's variables, and of the names in its code."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import BrianObjectException, seed
from brian2.utils.stringtools import get_identifiers

from ..circuit.circuit import Circuit
from ..engine.brian import logs
from ..engine.brian.expressions import assignments
from ..errors import SimulationError, listed
from .findings import Findings, Note
from .subject import Subject, Trial, differences

BRIANS_OWN = ("lastspike", "not_refractory", "lastupdate")
# Brian gives each warning once, and the value is in its text.
_unseen_values = itertools.count(1_000_003)


def _runners(circuit: Circuit) -> Iterator[Any]:
    """Those that have code, in a circuit that has run."""
    return (obj for obj in circuit.everything() if getattr(obj, "codeobj", None) is not None)


def temporaries(circuit: Circuit) -> Iterator[tuple[Any, str, bool]]:
    """Each assignment to a name that is no variable: the object, the name, and if it is read."""
    for runner in _runners(circuit):
        lines = assignments(runner.abstract_code)
        for place, (name, _) in enumerate(lines):
            if not name.startswith("_") and name not in runner.group.variables:
                later = (get_identifiers(code) for _, code in lines[place + 1 :])
                yield runner, name, any(name in names for names in later)


def event_code(subject: Subject) -> Findings:
    with subject.scope():
        trial = Trial(subject.build())
        trial.run(0)
        for runner, name, is_read in temporaries(trial.circuit):
            if not is_read:
                yield (
                    f"The code of {runner.name} assigns to {name!r}, which is not a variable. "
                    "Brian takes it for a temporary, so the line does nothing. Is it misspelt?"
                )


def script_variables(subject: Subject) -> Findings:
    with subject.scope(), logs.intercepted(logs.NAME_CONFLICT) as messages:
        Trial(subject.build()).run(0, **dict.fromkeys("ij", next(_unseen_values)))
    if groups := sorted({text.split("'")[3] for text in messages if "run namespace" in text}):
        yield (
            f"In a script with a loop variable i or j, Brian warns about {listed(groups)}, whose "
            "code uses that name. Keep the index in a constant variable of another name."
        )


def _uses(circuit: Circuit) -> tuple[set[int], set[int]]:
    """The ids of the variables that the circuit's code names, and of those that it writes."""
    named, written = set(), set()
    for runner in _runners(circuit):
        variables = runner.codeobj.variables
        named |= set(map(id, variables.values()))
        written |= {id(variables.get(name)) for name, _ in assignments(runner.abstract_code)}
        written.add(id(getattr(runner, "target_var", None)))
    return named, written


def variables_matter(subject: Subject) -> Findings:
    with subject.scope():
        trial, length = Trial(subject.build()), subject.time(1.5)
        trial.network.store()
        seed(1)
        trial.run(length)
        usual, (named, written) = trial.state(), _uses(trial.circuit)
        idle = []
        for name, group, variable in trial.variables():
            if not _is_setting(group, variable) or id(variable) in written:
                continue
            trial.network.restore()
            _move(variable)
            seed(1)
            try:
                trial.run(length)
            except (BrianObjectException, SimulationError):  # a refusal is an effect
                continue
            if set(differences(usual, trial.state())) - {name}:
                continue
            if id(variable) in named:
                idle.append(name)
            else:
                yield (
                    f"{name} can be set, and nothing reads it. Use it in the equations or, if it "
                    f"is a label, add: group.variables[{variable.name!r}].read_only = True"
                )
    if idle:
        yield Note(f"The code reads {listed(idle)}, but a change made no difference in this run.")


def _is_setting(group: Any, variable: Any) -> bool:
    declared = hasattr(group, "equations") and variable.name in group.equations.parameter_names
    bookkeeping = variable.name.startswith("bt_") or variable.name in BRIANS_OWN
    return declared and not variable.read_only and not bookkeeping


def _move(variable: Any) -> None:
    values = np.asarray(variable.get_value())
    if values.dtype.kind == "f":
        variable.set_value(np.where(values == 0, 1, 1.25 * values))
    else:
        variable.set_value(~values if values.dtype.kind == "b" else np.where(values > 0, 0, 1))
