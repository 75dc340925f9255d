"""Step 1, capture: take each code object's statements and variables, in the network's schedule."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from brian2 import BrianObject, NetworkOperation, NumpyCodeObject, SpatialNeuron, prefs
from brian2.codegen.generators.base import CodeGenerator
from brian2.codegen.statements import Statement
from brian2.codegen.targets import codegen_targets
from brian2.core.variables import ArrayVariable
from brian2.groups.group import CodeRunner
from brian2.stateupdaters.GSL import GSLStateUpdater

from ...errors import Unsupported

TEMPLATES = frozenset(
    """stateupdate threshold reset synapses summed_variable spikegenerator spikemonitor
    statemonitor ratemonitor""".split()
)


class _Statements(CodeGenerator):
    """Brian's generator, stopped after its checks and before it writes any code."""

    def translate_statement_sequence(self, scalar: Any, vector: Any) -> tuple[Any, Any]:
        for block in (*scalar.values(), *vector.values()):
            self.arrays_helper(block)
        return scalar[None], vector[None]


class Code:
    """Stands in for a code object, and keeps what Brian would have made it from."""

    def __init__(self, request: dict[str, Any], make: Callable[..., Any]) -> None:
        self._request, self._make, self._real = request, make, None
        self.name: str = request["name"]
        self.template: str = request["template_name"]
        self.variables: Mapping[str, Any] = request["variables"]
        self.indices: Mapping[str, str] = request["variable_indices"]
        self.options: Mapping[str, Any] = request["template_kwds"] or {}
        self.unconditional = frozenset(request["override_conditional_write"] or ())
        template = getattr(NumpyCodeObject.templater, self.template)
        generator = _Statements(
            self.variables,
            self.indices,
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
        self.statements: list[Statement] = [*shared, *by_row]

    def __call__(self, **keywords: Any) -> Any:
        """For whoever runs it by hand, as `StateMonitor.record_single_timestep` does."""
        self._real = self._real or self._make(**self._request)
        return self._real(**keywords)  # type: ignore[misc]

    def before_run(self) -> None:
        pass

    def after_run(self) -> None:
        if self.template == "threshold":
            self.options["eventspace_variable"].get_value()[-1] = 0


@dataclass(frozen=True, eq=False)
class Operation:
    """What one object does in a step."""

    runner: Any
    code: Code

    @property
    def name(self) -> str:
        return str(self.runner.name)

    @property
    def group(self) -> Any:
        return self.runner.group

    def written(self) -> list[ArrayVariable]:
        variables, options = self.code.variables, self.code.options
        names = [statement.var for statement in self.code.statements]
        if options.get("_uses_refractory"):
            names += ["not_refractory", "lastspike"]
        found = [*(variables.get(name) for name in names), options.get("_target_var")]
        return [variable for variable in found if isinstance(variable, ArrayVariable)]


Schedule = list[Operation | NetworkOperation]


def check_objects(objects: Iterable[BrianObject]) -> None:
    """Refuse what is plain to see before Brian prepares the run."""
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
        if isinstance(obj, CodeRunner) and obj.template not in TEMPLATES:
            raise Unsupported(f"{obj.name} uses the template {obj.template!r}")
        if isinstance(obj, CodeRunner) and obj.codeobj_class not in {None, *codegen_targets}:
            raise Unsupported(f"{obj.name} has a code object class of its own")


def capture(objects: Iterable[BrianObject]) -> Schedule:
    """`objects` are in the order of the schedule, and were prepared on the device."""
    schedule: Schedule = []
    for obj in (obj for obj in objects if obj.active):
        if isinstance(obj, NetworkOperation):
            schedule.append(obj)
        elif obj.code_objects:
            code = getattr(obj, "codeobj", None)
            # A pathway's first code object fills its queue, which the engine does itself.
            expected = 2 if getattr(obj, "template", None) == "synapses" else 1
            if not isinstance(code, Code) or len(obj.code_objects) != expected:
                raise Unsupported(f"{obj.name} has code objects of its own")
            if code.statements or code.template not in ("stateupdate", "reset"):
                schedule.append(Operation(obj, code))
    return schedule
