"""Capture the statements and variables of each object while Brian prepares a run."""

import functools
from collections.abc import Callable, Iterable, Mapping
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
from brian2.codegen.targets import codegen_targets
from brian2.groups.group import CodeRunner
from brian2.stateupdaters.GSL import GSLStateUpdater

from ...errors import Unsupported
from ..ir.operation import Operation, Schedule
from ..schedule.step import STAGES
from . import private


class _Statements(CodeGenerator):
    """Runs the checks of Brian's code generator, and returns the statements in place of code."""

    def translate_statement_sequence(self, scalar: Any, vector: Any) -> tuple[Any, Any]:
        for block in (*scalar.values(), *vector.values()):
            self.arrays_helper(block)
        return scalar[None], vector[None]


class CodeStub:
    """Stands in for a code object. It keeps Brian's `request`, from which `make` builds one."""

    def __init__(self, request: dict[str, Any], make: Callable[..., Any]) -> None:
        self.request, self._make = request, make
        self.name: str = request["name"]
        self.template: str = request["template_name"]
        self.variables: Mapping[str, Any] = request["variables"]
        self.options: Mapping[str, Any] = request["template_kwds"] or {}
        self.unconditional = frozenset(request["override_conditional_write"] or ())
        template = getattr(NumpyCodeObject.templater, self.template)
        generator = _Statements(
            self.variables,
            request["variable_indices"],
            request["owner"],
            template.iterate_all,
            NumpyCodeObject,
            self.name,
            self.template,
            self.unconditional,
            template.allows_scalar_write,
        )
        shared, by_row = generator.translate(
            request["abstract_code"], prefs.core.default_float_dtype
        )
        self.statements = [*shared, *by_row]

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
                schedule.append(_operation(obj, code))
    return schedule


def _operation(runner: Any, code: CodeStub) -> Operation:
    functions = [each for each in code.variables.values() if isinstance(each, Function)]
    return Operation(
        runner,
        code.template,
        code.statements,
        code.variables,
        code.request["variable_indices"],
        code.options,
        code.unconditional,
        {function: _details(function, runner) for function in functions},
    )


def _details(function: Function, runner: Any) -> dict[str, Any]:
    if type(function) is TimedArray:
        return {"fineness": private.timed_array_fineness(function, runner.group.clock)}
    if type(function) is BinomialFunction:
        return private.binomial_parameters(function)
    return {"returns": private.return_type(function)}
