"""Collect the code that a user has given a `Function`, and find out what that code needs."""

import re
import textwrap
from typing import Any

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Function
from brian2.devices.cpp_standalone import CPPStandaloneCodeObject
from brian2.utils.stringtools import word_substitute

from ...errors import OnlyInPython, Unsupported
from .operation import Operation

_DRAWS = {DEFAULT_FUNCTIONS["rand"]: "_rand", DEFAULT_FUNCTIONS["randn"]: "_randn"}
INCLUDE = re.compile(r"^[ \t]*#[ \t]*include[ \t]*([<\"].*?[>\"]).*$", re.MULTILINE)
_STATIC_VARIABLE = re.compile(r"\bstatic\s+(?!const)[^(){};=\[]*[=;\[]")


class UserFunction:
    """The C++ implementation of `function` and its dependencies, as `operation` calls it."""

    def __init__(self, name: str, function: Function, n_inputs: int, operation: Operation) -> None:
        self.operation, self.given_name = operation, name
        self.takes_row = function.auto_vectorise
        self.n_inputs = n_inputs + self.takes_row
        self.arrays: dict[str, np.ndarray] = {}
        self.options: dict[str, list[Any]] = {}  # Brian's `compiler_kwds`.
        self._definitions: dict[Function, str] = {}
        self.name = self._add(name, function)
        code = "\n".join(self._definitions.values())
        self.headers = [*self.options.pop("headers", []), *INCLUDE.findall(code)]
        self.code = INCLUDE.sub("", code)
        self.draws = re.search(r"\b_randn?\b", code) is not None
        declared = not function.stateless and function is not DEFAULT_FUNCTIONS["poisson"]
        self.has_state = declared or _STATIC_VARIABLE.search(code) is not None

    def _add(self, name: str, function: Function) -> str:
        """Add a function's code after that of its dependencies, and return its C++ name."""
        if function in _DRAWS:
            return _DRAWS[function]
        try:
            implementation = function.implementations[CPPStandaloneCodeObject]
        except KeyError:
            refusal = Unsupported if "cython" in list(function.implementations) else OnlyInPython
            raise refusal(
                f"{self.operation.name} calls {name}, a function that has no C++ code"
            ) from None
        if function not in self._definitions:
            group = self.operation.group
            names = {key: self._add(key, f) for key, f in implementation.dependencies.items()}
            code = implementation.get_code(group) or ""
            parts = [code] if isinstance(code, str) else [code[key] for key in sorted(code)]
            self._definitions[function] = word_substitute(
                "\n".join(map(textwrap.dedent, parts)), names
            )
            for key, value in (implementation.get_namespace(group) or {}).items():
                if not isinstance(value, np.ndarray) or not value.ndim:
                    raise Unsupported(
                        f"{self.operation.name} calls {name}, whose {key} is no array"
                    )
                self.arrays[f"_namespace{key}"] = np.ascontiguousarray(value)
            for key, values in implementation.compiler_kwds.items():
                self.options.setdefault(key, []).extend(values)
        return str(implementation.name or name)
