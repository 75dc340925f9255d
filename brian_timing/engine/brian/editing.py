"""Change the code of Brian objects that are already made. The tests in tasks/ cover it.

Brian writes an object's code before each run, from attributes that it does not document as
settable. Changing those attributes therefore works on every device.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from brian2 import StateUpdateMethod, Synapses, get_dimensions
from brian2.core.variables import Subexpression
from brian2.parsing.statements import parse_statement
from brian2.utils.stringtools import get_identifiers, word_substitute

Statement = tuple[str, str, str]  # a variable, an operator such as +=, and an expression
Edit = Callable[[str], str]
INDEX_OF_END = {"pre": "_presynaptic_idx", "post": "_postsynaptic_idx"}


def add_variable(
    group: Any, name: str, values: Any, dtype: Any = None, *, constant: bool = False
) -> None:
    """Give a group or synapses one more variable, with one value for each row."""
    shape = {"size": len(group), "dimensions": get_dimensions(values)}
    shape |= {"dtype": dtype, "constant": constant}
    if isinstance(group, Synapses):
        group.variables.add_dynamic_array(name, **shape)
        group.register_variable(group.variables[name])
    else:
        group.variables.add_array(name, **shape)
    group.variables[name].set_value(np.broadcast_to(np.asarray(values, float), len(group)))


def remove_variable(group: Any, name: str) -> None:
    group.variables._variables.pop(name, None)
    group.variables.indices.pop(name, None)


def refer_to(synapses: Any, end: str, group: Any, name: str, local_name: str) -> None:
    """Make a name in the synapses' code stand for a variable of the `group` at one `end`."""
    remove_variable(synapses, local_name)
    synapses.namespace = {k: v for k, v in (synapses.namespace or {}).items() if k != local_name}
    synapses.variables.add_reference(local_name, group, name, index=INDEX_OF_END[end])


def add_constant(group: Any, name: str, value: Any) -> None:
    group.variables.add_constant(name, float(value), get_dimensions(value))
    group.variables.indices[name] = "0"  # or later synapses would look it up by neuron


def as_seen_by(synapses: Any, end: str, group: Any, expression: str) -> str:
    """Rewrite an expression of the `group` at one `end` of older synapses, for their code."""
    renamed = {name: f"{name}_{end}" for name in get_identifiers(expression) if name[:3] == "bt_"}
    for name, with_suffix in renamed.items():
        if with_suffix not in synapses.variables:
            index = "0" if group.variables[name].scalar else INDEX_OF_END[end]
            synapses.variables.add_reference(with_suffix, group, name, index=index)
    return word_substitute(expression, renamed)


def end_that_holds(synapses: Any, name: str) -> str | None:
    """Return "pre" or "post" if the variable is a neuron's."""
    index = synapses.variables.indices.get(name)
    return next((end for end, own in INDEX_OF_END.items() if own == index), None)


def written_out(group: Any, expression: str) -> str:
    """Replace the group's subexpressions by what they stand for."""
    used = {name: group.variables.get(name) for name in get_identifiers(expression)}
    meanings = {
        name: f"({written_out(group, variable.expr)})"
        for name, variable in used.items()
        if isinstance(variable, Subexpression)
    }
    return word_substitute(expression, meanings)


def statements(code: str) -> Iterator[Statement]:
    for line in re.split("[;\n]", re.sub("#.*", "", code)):
        if line.strip():
            yield parse_statement(line.strip())[:3]


def each_statement(edit: Callable[[Statement], Statement]) -> Edit:
    return lambda code: "\n".join(" ".join(edit(each)) for each in statements(code))


def _attribute_with_code(runner: Any) -> str:
    """A pathway writes its abstract code anew before each run. Other runners keep theirs."""
    return "code" if hasattr(runner, "prepost") else "abstract_code"


def code_of(runner: Any) -> str:
    return str(getattr(runner, _attribute_with_code(runner)))


def edit_code(runner: Any, edit: Edit) -> None:
    """Edit a synaptic pathway, a summed variable, a `run_regularly` or a `PoissonInput`."""
    setattr(runner, _attribute_with_code(runner), edit(code_of(runner)))


class _EditedMethod(StateUpdateMethod):
    """A group's own method of integration, whose statements are then edited."""

    def __init__(self, method: Any, edits: tuple[Edit, ...]) -> None:
        self.method, self.edits = method, edits

    def __call__(
        self, equations: Any, variables: Any = None, method_options: Any = None
    ) -> Callable[[Any], str]:
        step = self.apply_stateupdater(equations, variables, self.method, method_options)

        def abstract_code(updater: Any) -> str:
            code = step if isinstance(step, str) else step(updater)
            for edit in self.edits:
                code = edit(code)
            return str(code)

        return abstract_code


def edit_integration(group: Any, edit: Edit, *, first: bool = False) -> None:
    """Edit the statements that advance the group's differential equations by one step."""
    updater = getattr(group, "state_updater", None)
    if updater is None:
        return
    method, edits = updater.method_choice, ()
    if isinstance(method, _EditedMethod):
        method, edits = method.method, method.edits
    updater.method_choice = _EditedMethod(method, (edit, *edits) if first else (*edits, edit))
