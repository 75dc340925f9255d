"""A `Function` with C++ code, as a namespace of its own in the generated file."""

import os
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Function, prefs
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator, c_data_type
from brian2.devices.cpp_standalone import CPPStandaloneCodeObject
from brian2.utils.stringtools import word_substitute

from ...errors import OnlyInPython, Unsupported
from ..brian.capture import Operation
from ..toolchain.compiler import Options

# What Brian's own generated files include, and so what users' code takes for granted.
HEADERS = [f"<{name}>" for name in "algorithm climits cmath cstdlib ctime iostream vector".split()]
_DRAWS = {DEFAULT_FUNCTIONS["rand"]: "uniform", DEFAULT_FUNCTIONS["randn"]: "normal"}
_INCLUDE = re.compile(r"^[ \t]*#[ \t]*include[ \t]*([<\"].*?[>\"]).*$", re.MULTILINE)
_STATIC_VARIABLE = re.compile(r"\bstatic\s+(?!const)[^(){};=\[]*[=;\[]")


class UserFunction:
    def __init__(self, name: str, function: Function, n_inputs: int, operation: Operation) -> None:
        self.operation, self.given_name = operation, name
        self.takes_row = function.auto_vectorise
        self.n_inputs = n_inputs + self.takes_row
        self.arrays: dict[str, np.ndarray] = {}
        self.options: dict[str, list[Any]] = {}  # Brian's `compiler_kwds`
        self._pieces: dict[Function, str] = {}
        self.name = self._add(name, function)
        code = "\n".join(self._pieces.values())
        self.headers = [*HEADERS, *prefs.codegen.cpp.headers, *self.options.pop("headers", [])]
        self.headers += _INCLUDE.findall(code)
        self._code = _INCLUDE.sub("", code)
        self.draws = re.search(r"\b_randn?\b", code) is not None
        declared = not function.stateless and function is not DEFAULT_FUNCTIONS["poisson"]
        self.has_state = declared or _STATIC_VARIABLE.search(code) is not None

    def _add(self, name: str, function: Function) -> str:
        """Take a function's code, after that of its dependencies. Returns its name in C++."""
        if function in _DRAWS:
            return "_rand" if _DRAWS[function] == "uniform" else "_randn"
        try:
            implementation = function.implementations[CPPStandaloneCodeObject]
        except KeyError:
            refusal = Unsupported if "cython" in list(function.implementations) else OnlyInPython
            raise refusal(
                f"{self.operation.name} calls {name}, a function that has no C++ code"
            ) from None
        if function not in self._pieces:
            group = self.operation.group
            names = {key: self._add(key, f) for key, f in implementation.dependencies.items()}
            code = implementation.get_code(group) or ""
            parts = [code] if isinstance(code, str) else [code[key] for key in sorted(code)]
            self._pieces[function] = word_substitute("\n".join(map(textwrap.dedent, parts)), names)
            for key, value in (implementation.get_namespace(group) or {}).items():
                if not isinstance(value, np.ndarray) or not value.ndim:
                    raise Unsupported(
                        f"{self.operation.name} calls {name}, whose {key} is no array"
                    )
                self.arrays[f"_namespace{key}"] = np.ascontiguousarray(value)
            for key, values in implementation.compiler_kwds.items():
                self.options.setdefault(key, []).extend(values)
        return str(implementation.name or name)

    def definition(self, namespace: str) -> str:
        lines = [f"namespace {namespace} {{", "using namespace std;"]
        if "_brian_" in self._code:
            lines.append(CPPCodeGenerator.universal_support_code)
        if self.draws:
            lines += [
                "static thread_local bt::Stream _stream;",
                "static inline double _rand(int = 0) { return _stream.uniform(); }",
                "static inline double _randn(int = 0) { return _stream.normal(); }",
            ]
        for name, values in self.arrays.items():
            lines.append(f"static thread_local {c_data_type(values.dtype)}* {name};")
        # The name may be that of a macro, or of a function from a header.
        inputs = ", ".join(f"x{k}" for k in range(self.n_inputs))
        declared = ", ".join(f"T{k} x{k}" for k in range(self.n_inputs))
        types = ", ".join(f"class T{k}" for k in range(self.n_inputs)) or "class = void"
        call = (
            f"template <{types}> inline auto call({declared}) {{ return {self.name}({inputs}); }}"
        )
        return "\n".join([*lines, self._code, call, "}"])


def compiler_options(functions: list[UserFunction]) -> Options:
    """From each function's `compiler_kwds`, and from Brian's preferences of the same names."""
    if not functions:
        return Options()

    def given(name: str) -> list[Any]:
        preferred = [] if name == "sources" else prefs[f"codegen.cpp.{name}"]
        own = [value for function in functions for value in function.options.get(name, [])]
        return list(dict.fromkeys([*preferred, *own]))

    folders = [os.path.abspath(folder) for folder in (*given("include_dirs"), ".")]
    sources = [os.path.abspath(source) for source in given("sources")]
    arguments = [*sources, *(f"-I{folder}" for folder in folders[:-1])]
    arguments += [f"-D{k}" if v is None else f"-D{k}={v}" for k, v in given("define_macros")]
    arguments += [f"-L{os.path.abspath(folder)}" for folder in given("library_dirs")]
    arguments += [f"-Wl,-rpath,{os.path.abspath(path)}" for path in given("runtime_library_dirs")]
    arguments += [f"-l{library}" for library in given("libraries")]
    names = [*sources, *(header[1:-1] for function in functions for header in function.headers)]
    contents = _contents(names, folders)
    if any(path.parent == Path(folders[-1]) for path in contents):
        arguments.append(f"-I{folders[-1]}")
    return Options(tuple(arguments), tuple(contents.values()))


def _contents(names: list[str], folders: list[str]) -> dict[Path, bytes]:
    """The user's files, and those that they include."""
    contents: dict[Path, bytes] = {}
    wanted = [Path(folder, name) for name in names for folder in folders]
    while wanted:
        path = wanted.pop().resolve()
        if path not in contents and path.is_file():
            contents[path] = path.read_bytes()
            for header in _INCLUDE.findall(contents[path].decode(errors="replace")):
                wanted += [Path(folder, header[1:-1]) for folder in (str(path.parent), *folders)]
    return contents
