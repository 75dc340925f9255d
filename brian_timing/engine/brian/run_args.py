"""Turn the `run_args` of `device.run` into the arguments of a project's program."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from brian2 import Quantity, Subgroup, TimedArray
from brian2.core.variables import VariableView
from brian2.units.fundamentalunits import fail_for_dimension_mismatch

from ...data.atomic import write_bytes
from ...errors import InputError
from ..backends.cpu.description import Names

FOLDER = "run_args"


@runtime_checkable
class Rebuildable(Protocol):
    """A circuit, for which the builder's own arguments can be given."""

    def _values_for(self, changes: Mapping[str, Any]) -> list[tuple[Any, Any]]:
        """Return each variable or constant that these arguments change, with its new value."""


@dataclass(frozen=True)
class ConstantOf:
    """A constant in the equations of a group, as a key of `run_args`."""

    name: str
    optional: bool = False  # It is no error if the equations do not use it.


class WrongSize(InputError, TypeError):
    """It is a `TypeError` too, because that is what Brian raises."""


class Arguments:
    """Writes the arguments for the project in `folder`, whose settable `units` these are."""

    def __init__(self, folder: Path, names: Names, units: Mapping[str, Any]) -> None:
        self._folder, self._names, self._dimensions = folder, names, units

    def of(self, run_args: Mapping[Any, Any] | Sequence[str] | None) -> list[str]:
        if not isinstance(run_args, Mapping):
            if isinstance(run_args, str):
                raise TypeError(
                    "run_args must be a dictionary, or a list of the program's arguments."
                )
            return list(run_args or ())
        pairs = []
        for key, value in run_args.items():
            pairs += key._values_for(value) if isinstance(key, Rebuildable) else [(key, value)]
        return [word for key, value in pairs for word in self._setting(key, value)]

    def _setting(self, key: Any, value: Any) -> list[str]:
        name, size = self._named(key)
        if isinstance(key, ConstantOf) and key.optional and name not in self._dimensions:
            return []
        # A constant's own name stands for it in every group.
        for known in (each for each in self._dimensions if name in (each, each.split(".")[1])):
            dimensions = Quantity(1, dim=self._dimensions[known])
            fail_for_dimension_mismatch(
                value, dimensions, f"The value for {known} has the wrong unit"
            )
        values = np.asarray(value)
        if values.dtype.kind not in "biuf":
            raise InputError(f"The value for {name} must be a number or an array, got {value!r}.")
        if values.size == 1:
            return ["--set", f"{name}={values.item()!r}"]
        if size is not None and values.shape != size:
            raise WrongSize(f"{name} has the shape {size}, but its value has {values.shape}.")
        return ["--set", f"{name}={self._file(name, values)}"]

    def _named(self, key: Any) -> tuple[str, tuple[int, ...] | None]:
        if isinstance(key, str | ConstantOf):
            return key if isinstance(key, str) else key.name, None
        if isinstance(key, TimedArray):
            return f"{key.name}.values", key.values.shape
        if not isinstance(key, VariableView):
            raise TypeError(
                "A key of run_args must be a variable such as cells.v, a TimedArray, a circuit, or "
                f"a name such as 'cells.tau', got {key!r}."
            )
        if key.index_var not in ("_idx", "0") or isinstance(key.group, Subgroup):
            raise InputError(
                f"run_args cannot set {key.name} through {key.group_name}. Use the whole group "
                "that has the variable."
            )
        name = self._names.given(key.variable) or f"{key.group_name}.{key.name}"
        return name, None if getattr(key.variable, "dynamic", False) else (len(key.variable),)

    def _file(self, name: str, values: np.ndarray) -> str:
        """The name follows from the content, so that several processes can share the folder."""
        content = io.BytesIO()
        np.save(content, np.ascontiguousarray(values))
        path = Path(FOLDER, f"{hashlib.sha256(content.getvalue()).hexdigest()[:16]}.npy")
        (self._folder / FOLDER).mkdir(exist_ok=True)
        write_bytes(self._folder / path, content.getvalue())
        return str(path)
