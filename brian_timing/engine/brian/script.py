"""Follow what a standalone script does to its variables, and note the steps that C++ must repeat.

Python does all that it can at once, as on any runtime device, and the project loads the arrays that
result. A step is repeated in C++ only if a run, another seed or a `run_args` could change it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import DEFAULT_CONSTANTS, Clock, Synapses, TimedArray
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import ArrayVariable
from brian2.devices.device import RuntimeDevice
from brian2.units.fundamentalunits import get_unit

from ..backends.cpu.description import Names, Values
from ..backends.cpu.executor import array_of
from ..backends.cpu.project.assignments import AssignmentWords
from ..backends.cpu.project.kernels import Kernels
from ..backends.cpu.project.steps import Drawing, Steps
from ..backends.cpu.runs import digest
from ..ir.assignment import Assignment
from .draws import Draws

_NOT_PARAMETERS = {*DEFAULT_CONSTANTS, *DEFAULT_UNITS, "N", "N_pre", "N_post", "dt"}


@dataclass
class Copy:
    """What is known of the project's copy of one array."""

    checksum: int | None = None  # Of Python's array when it was last loaded, or None until then.
    version: int = 0  # Counts the steps that have changed it.
    takes_arguments: bool = False  # By now the command line may have set it.
    computed: bool = False  # C++ has changed it, so it must not be loaded again.
    unknown: bool = False  # Python does not have its values, even for the script's own seed.
    drawn_by: list[Drawing] = field(default_factory=list)  # Another seed would change these.
    shapes_network: bool = False

    @property
    def may_differ(self) -> bool:
        return self.computed or self.takes_arguments


def raw(variable: ArrayVariable) -> np.ndarray:
    """Return Python's array of a variable, even if it is out of date."""
    return np.asarray(RuntimeDevice.get_value(variable.device, variable))


class Script:
    def __init__(self) -> None:
        self.steps, self.kernels, self.names = Steps(), Kernels(), Names()
        self.draws = Draws(self.steps)
        self.copies: dict[str, Copy] = {}
        self.dimensions: dict[str, Any] = {}
        self.arguments_applied = False  # The script has called `apply_run_args`.
        self.drawn_once: list[str] = []  # Random things that no seed of the project changes.

    def __getstate__(self) -> dict[str, Any]:
        """Another process needs only enough to run the project and read its results."""
        return {
            "names": self.names,
            "copies": self.copies,
            "drawn_once": self.drawn_once,
            "seeded": self.draws.seeded,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Script()) | state)
        self.draws.seeded = vars(self).pop("seeded")

    def copy_of(self, variable: ArrayVariable) -> Copy:
        """Return the state of a variable's copy. That of one which has none is not kept."""
        return self.copies.get(self.names.given(variable) or "", Copy())

    # What Python does

    def read(self, variable: ArrayVariable) -> None:
        """Note that Python uses the values of `variable`. No other seed may then change them."""
        copy = self.copy_of(variable)
        if copy.unknown:
            raise NotImplementedError(
                f"The values of {self.names.given(variable)} are not known until the project has "
                "been run. To use them between two runs, assign with a string, as in "
                "cells.v = 'v/2'. Python code and connect() can use them only on bt.device."
            )
        for drawing in copy.drawn_by:
            if not drawing.kept:
                self.steps.keep_as_drawn(drawing)
                self.drawn_once.append(f"{drawing.code}, whose values the script has used")

    def build_on(self, variables: Iterable[Any]) -> None:
        """Note that Python has built something from these, which `run_args` could not change."""
        for variable in variables:
            if isinstance(variable, ArrayVariable) and self._may_differ(variable):
                self.copies.setdefault(
                    self.names.of_variable(variable), Copy()
                ).shapes_network = True

    def _may_differ(self, variable: ArrayVariable) -> bool:
        return self.copy_of(variable).may_differ or (
            self.arguments_applied and _is_public(variable)
        )

    def write(self, variable: ArrayVariable, rows: Any, in_python: Callable[[], object]) -> None:
        """Let Python set these `rows` of a variable, or all if that is None."""
        if not self._may_differ(variable):  # Any change is found when the variable is next needed.
            in_python()
            return
        name = self.need(variable)
        in_python()
        copy, values = self.copies[name], raw(variable)
        if rows is None:
            self.steps.load(name, values)
            copy.computed, copy.unknown, copy.drawn_by = False, False, []
        else:
            rows = np.arange(len(values))[rows].reshape(-1)
            self.steps.put(name, rows, values[rows])
        self._changed(name, values)

    def resize(self, variable: ArrayVariable, in_python: Callable[[], object]) -> None:
        loaded = self.copy_of(variable).may_differ and self.need(variable)
        in_python()
        if loaded:
            self.steps.say("resize", loaded, raw(variable).size)
            self._changed(loaded, raw(variable))

    def _changed(self, name: str, values: np.ndarray) -> None:
        self.copies[name].version += 1
        self.copies[name].checksum = digest(values)

    # What C++ needs

    def need(self, variable: ArrayVariable) -> str:
        """Bring the project's copy of a variable up to date, and return its name."""
        name = self.names.of_variable(variable)
        self.provide({name: variable}, {}, take_arguments=self.arguments_applied)
        return name

    def include(self, variables: Iterable[Any]) -> None:
        """Make the public ones among `variables` part of the project."""
        public = (
            each for each in variables if isinstance(each, ArrayVariable) and _is_public(each)
        )
        self.provide(
            {self.names.of_variable(each): each for each in public}, {}, take_arguments=True
        )

    def provide(
        self, sources: Mapping[str, Any], constants: Mapping[str, Any], *, take_arguments: bool
    ) -> None:
        """Bring the copies of a description's `sources` up to date."""
        taking = []
        for name, source in sources.items():
            copy, values = self.copies.setdefault(name, Copy()), _values(source)
            if name not in self.steps.variables:
                self._declare(name, values, constants.get(name, source))
            if not copy.computed and copy.checksum != digest(values):
                self.steps.load(name, values)
                self._changed(name, values)
            if take_arguments and self.steps.variables[name].settable and not copy.takes_arguments:
                copy.takes_arguments = True
                taking.append(name)
        self.steps.take_arguments(taking)

    def _declare(self, name: str, values: np.ndarray, source: Any) -> None:
        declared = self.steps.declare(name, values.dtype)
        if isinstance(source, np.ndarray):
            return
        self.dimensions[name] = source.dim
        declared.unit = "" if source.dim.is_dimensionless else repr(get_unit(source.dim))
        if isinstance(source, ArrayVariable):
            declared.settable = _is_public(source)
            declared.n_columns = values.shape[1] if values.ndim == 2 else 0
            declared.saved = declared.settable and not isinstance(source.owner, Synapses)
        else:
            own = source.name not in _NOT_PARAMETERS and not source.name.startswith("_")
            declared.constant = own and not isinstance(source, TimedArray)
            declared.settable = declared.constant or isinstance(source, TimedArray)

    def use_structure(self, text: Values) -> None:
        """Fix the indices that a description has. The runtime reads delays anew for each run."""
        for name in text.structural:
            if (variable := text.sources[name]).name != "delay":
                self.read(variable)
                self.copies.setdefault(name, Copy()).shapes_network = True

    def compute(self, name: str, *, unknown: bool, drawn_by: Iterable[Drawing] = ()) -> None:
        """Note that the last step has changed a variable in C++."""
        copy, declared = self.copies[name], self.steps.variables[name]
        copy.computed, copy.unknown, copy.drawn_by = True, unknown, list(drawn_by)
        copy.version += 1
        declared.saved = "._" not in name

    # Assignments by strings

    def must_repeat(self, assignment: Assignment) -> bool:
        used = {assignment.target.variable, *assignment.variables_read()}
        ops = {node.op for node in assignment.used}
        return any(assignment.draws) or "call" in ops or any(map(self._may_differ, used))

    def repeat(
        self,
        assignment: Assignment,
        rows: int | np.ndarray,
        code: str,
        in_python: Callable[[], object],
    ) -> None:
        """Add an assignment to the project, and let Python carry it out as well if it can."""
        target, (first_draws, last_draws) = assignment.target, assignment.draws
        self.steps.comment(code)
        listed = rows if isinstance(rows, int) else self.steps.listed_rows(rows)
        text = AssignmentWords(assignment, listed, self.names, self.kernels)
        self.provide(text.sources, text.constants, take_arguments=self.arguments_applied)
        whole = isinstance(rows, int) and not (assignment.condition or target.path)
        read = assignment.variables_read() | (set() if whole else {target.variable})
        inputs = [self.copy_of(variable) for variable in read]
        # A function's Python version may be a placeholder, as Brian's standalone mode allows.
        unknown = any(x.unknown for x in inputs) or any(x.op == "call" for x in assignment.used)
        drawn_by = {id(each): each for copy in inputs for each in copy.drawn_by}
        with self.draws.repeated(active=bool(first_draws or last_draws)) as generator:
            drawing = self.steps.assign(text.lines, code, generator)
            if not unknown:
                in_python()
            # Python skips at least as many numbers as C++ will draw, so that none is used twice.
            for node in [*first_draws, *last_draws] * unknown:
                n = (rows if isinstance(rows, int) else len(rows)) if node.per_row else 1
                (np.random.randn if node.op == "normal" else np.random.rand)(n)
        drawn_by |= {id(drawing): drawing} if first_draws or last_draws else {}
        self.compute(
            self.names.of_variable(target.variable), unknown=unknown, drawn_by=drawn_by.values()
        )


def _is_public(variable: ArrayVariable) -> bool:
    hidden = variable.read_only or variable.name.startswith("_")
    try:
        return not (hidden or isinstance(variable.owner, Clock))
    except ReferenceError:  # Its group is gone.
        return False


def _values(source: Any) -> np.ndarray:
    return raw(source) if isinstance(source, ArrayVariable) else array_of(source)
