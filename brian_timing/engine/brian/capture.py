"""Capture the statements and variables of each object while Brian prepares a run."""

import functools
import weakref
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from brian2 import (
    BinomialFunction,
    BrianObject,
    Function,
    NetworkOperation,
    NumpyCodeObject,
    SpatialNeuron,
    TimedArray,
    prefs,
)
from brian2.codegen.generators.base import CodeGenerator
from brian2.codegen.statements import Statement
from brian2.codegen.targets import codegen_targets
from brian2.core.variables import ArrayVariable
from brian2.groups.group import CodeRunner
from brian2.stateupdaters.GSL import GSLStateUpdater
from brian2.utils.stringtools import get_identifiers

from ...errors import Unsupported
from ..ir.operation import Operation, Schedule
from ..schedule.step import STAGES
from . import private


class _Statements(CodeGenerator):
    """Runs the checks of Brian's code generator, and returns the statements in place of code."""

    def translate_statement_sequence(self, scalar: Any, vector: Any) -> dict[Any, list[Statement]]:
        for block in (*scalar.values(), *vector.values()):
            self.arrays_helper(block)
        return {name: [*scalar[name], *vector[name]] for name in scalar}


def _statements(request: Mapping[str, Any]) -> dict[Any, list[Statement]]:
    """Return the statements of each block of a request's code. Most have only the block None."""
    template = getattr(NumpyCodeObject.templater, request["template_name"])
    generator = _Statements(
        request["variables"],
        request["variable_indices"],
        request["owner"],
        template.iterate_all,
        NumpyCodeObject,
        request["name"],
        request["template_name"],
        set(request["override_conditional_write"] or ()),
        template.allows_scalar_write,
    )
    return dict(generator.translate(request["abstract_code"], prefs.core.default_float_dtype))


class CodeStub:
    """Stands in for a code object. It keeps Brian's `request`, from which `make` builds one."""

    def __init__(self, request: dict[str, Any], make: Callable[..., Any]) -> None:
        self.request, self._make = request, make
        self.name: str = request["name"]
        self.template: str = request["template_name"]
        self.variables: Mapping[str, Any] = request["variables"]
        self.options: Mapping[str, Any] = request["template_kwds"] or {}
        self.statements = _statements(request)[None]

    def __getstate__(self) -> dict[str, Any]:
        """Brian's functions cannot be pickled, and the next run makes a new stub anyway."""
        return {"name": self.name, "template": self.template}

    def __call__(self, **keywords: Any) -> Any:
        """Run a real code object, for callers such as `StateMonitor.record_single_timestep`."""
        return self._real(**keywords)

    @functools.cached_property
    def _real(self) -> Any:
        return self._make(**self.request)

    @property
    def code(self) -> Any:
        """Return the NumPy code for the same statements. `bt.device.source()` has the C++."""
        return self._real.code

    def before_run(self) -> None:
        pass

    def after_run(self) -> None:
        if self.template == "threshold":
            self.options["eventspace_variable"].get_value()[-1] = 0


class PushStub:
    """Stands in for the code that fills a pathway's queue, on this and any later device."""

    def __init__(self, pathway: Any) -> None:
        self.name, self._pathway = (
            f"{pathway.name}_push_spikes",
            weakref.ref(pathway.__repr__.__self__),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # The pathway then makes another.

    def __call__(self) -> None:
        self._pathway().push_spikes()  # type: ignore[union-attr]

    def before_run(self) -> None:
        self._pathway().initialise_queue()  # type: ignore[union-attr]

    def after_run(self) -> None:
        pass


def check_objects(objects: Iterable[BrianObject]) -> None:
    """Raise `Unsupported` for what can be seen even before Brian prepares the run."""
    for obj in objects:
        if not obj.active or isinstance(obj, NetworkOperation):
            continue
        method = getattr(obj, "method_choice", None)
        methods = method if isinstance(method, list | tuple) else [method]
        if isinstance(obj, SpatialNeuron):
            raise Unsupported(f"{obj.name} is a SpatialNeuron")
        if any(isinstance(m, GSLStateUpdater) or str(m).lower().startswith("gsl") for m in methods):
            raise Unsupported(f"{obj.name} integrates with GSL")
        if getattr(obj.run, "__func__", None) is not BrianObject.run:
            raise Unsupported(f"{obj.name} has a run method of its own")
        if isinstance(obj, CodeRunner) and obj.template not in STAGES:
            raise Unsupported(f"{obj.name} uses the template {obj.template!r}")
        if isinstance(obj, CodeRunner) and obj.codeobj_class not in {None, *codegen_targets}:
            raise Unsupported(f"{obj.name} has a code object class of its own")


def capture(objects: Iterable[BrianObject]) -> Schedule:
    """Return the operations of `objects`, which the device has prepared, in the same order."""
    schedule: Schedule = []
    for obj in (obj for obj in objects if obj.active):
        if isinstance(obj, NetworkOperation):
            schedule.append(obj)
        elif obj.code_objects:
            code = getattr(obj, "codeobj", None)
            # A pathway's first code object fills its queue, which the engine does itself.
            expected = 2 if getattr(obj, "template", None) == "synapses" else 1
            if not isinstance(code, CodeStub) or len(obj.code_objects) != expected:
                raise Unsupported(f"{obj.name} has code objects of its own")
            if code.statements or code.template not in ("stateupdate", "reset"):
                schedule.append(_operation(obj, code.request, code.statements))
    return schedule


def assignment(request: Mapping[str, Any]) -> tuple[Operation | None, Operation]:
    """Return the condition, if there is one, and the statement of an assignment by a string."""
    runner = SimpleNamespace(
        name=f"an assignment to {request['owner'].name}", group=request["owner"]
    )
    blocks = {key: _operation(runner, request, each) for key, each in _statements(request).items()}
    return blocks.get("condition"), blocks.get("statement") or blocks[None]


def variables_read(request: Mapping[str, Any], target: str) -> list[ArrayVariable]:
    """Return the variables that decide what an assignment leaves in its `target`."""
    code, variables = request["abstract_code"], request["variables"]
    whole = (
        code.get("condition") == "_cond = True" and request["variable_indices"][target] == "_idx"
    )
    expressions = (each.expr for block in _statements(request).values() for each in block)
    names = {name for each in expressions for name in get_identifiers(str(each))}
    found = (variables.get(name) for name in (names if whole else {*names, target}))
    return [variable for variable in found if isinstance(variable, ArrayVariable)]


def _operation(runner: Any, request: Mapping[str, Any], statements: list[Statement]) -> Operation:
    functions = [each for each in request["variables"].values() if isinstance(each, Function)]
    return Operation(
        runner,
        request["template_name"],
        statements,
        request["variables"],
        request["variable_indices"],
        request["template_kwds"] or {},
        frozenset(request["override_conditional_write"] or ()),
        {function: _details(function, runner) for function in functions},
    )


def _details(function: Function, runner: Any) -> dict[str, Any]:
    if type(function) is TimedArray:
        return {"fineness": private.timed_array_fineness(function, runner.group.clock)}
    if type(function) is BinomialFunction:
        return private.binomial_parameters(function)
    return {"returns": private.return_type(function)}
