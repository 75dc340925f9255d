"""Finds the names that a function uses, and tells the user's code from installed code."""

import dis
import importlib
import numbers
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import brian2
import numpy as np
from brian2.utils.stringtools import get_identifiers

from .library import PACKAGE

_PYTHONS = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
_SITES = [*site.getsitepackages(), site.getusersitepackages()]
_FOLDERS = [Path(each).resolve() for each in [*_PYTHONS, *_SITES, str(PACKAGE), *brian2.__path__]]
# With these names a builder can read files, the environment or the date, which we cannot hash.
_READERS = re.compile(
    r"read(_\w+|lines?)?|load(txt|mat)?|genfromtxt|fromfile|memmap|open|File|urlopen|environ|getenv"
    r"|argv|stdin|exists|is_?file|glob|iterdir|listdir|import_module|check_output|now|today"
)
_BUILT_IN_READERS = frozenset({"open", "input", "eval", "exec", "globals", "__import__"})
_BRIANS_OWN = frozenset("i j k t dt N N_pre N_post".split())


def is_installed(file: str) -> bool:
    if file.startswith("<"):
        return file.startswith("<frozen")
    return any(map(Path(file).resolve().is_relative_to, _FOLDERS))


def home(thing: Any) -> str:
    """Name the module in which a module, a class or a function was written."""
    if isinstance(thing, FunctionType):  # __module__ would mislead, since decorators copy it
        return str(thing.__globals__.get("__name__"))
    if isinstance(thing, ModuleType):
        return thing.__name__
    return str(getattr(thing, "__module__", None) or "builtins")


def home_is_installed(thing: Any) -> bool:
    if isinstance(thing, FunctionType):
        return is_installed(thing.__code__.co_filename)
    if home(thing).startswith("_cython"):  # the types of compiled functions
        return True
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(home(thing))
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), None)
    return is_installed(file) if file else module.__name__ in sys.stdlib_module_names


def is_reader(name: str) -> bool:
    return _READERS.fullmatch(name) is not None


def blocks(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and the code of every function and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from blocks(constant)


def outer_names(function: FunctionType) -> set[tuple[str, ...]]:
    """Find each global and closure variable that a function loads, with the attributes it reads."""
    found = set()
    for code in blocks(function.__code__):
        chain: tuple[str, ...] = ()
        for step in dis.get_instructions(code):
            if step.opname == "EXTENDED_ARG":
                continue
            if chain and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain += (step.argval,)
                continue
            found.add(chain)
            enclosed = step.opname == "LOAD_DEREF" and step.argval in function.__code__.co_freevars
            loads = enclosed or step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            chain = (step.argval,) if loads else ()
    return found - {()}


def outer_values(function: FunctionType) -> dict[str, Any]:
    values = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            values.pop(name, None)
    return values


def imports(function: FunctionType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each module that a function imports in its body, and the names imported from it.

    The name of a relative import starts with its dots.
    """
    for code in blocks(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield "." * level.argval + step.argval, taken.argval or ()


def load(function: FunctionType, name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name, function.__globals__.get("__package__"))
    except ImportError:
        return None


def in_strings(function: FunctionType) -> set[str]:
    """Find the globals that a function names within strings.

    Brian looks up the names in an expression such as "v0 + rand()" in the caller's globals.
    """
    code, known = function.__code__, outer_values(function)
    strings = [constant for block in blocks(code) for constant in block.co_consts]
    strings += [known.get(chain[0]) for chain in outer_names(function)]
    texts = [each for each in strings if isinstance(each, str) and each != function.__doc__]
    words = get_identifiers(" ".join(texts)) - _BRIANS_OWN - {*code.co_varnames, *code.co_cellvars}
    usable = numbers.Number | np.ndarray | brian2.Function
    return {word for word in words if isinstance(known.get(word), usable)}


def outside_reads(function: FunctionType) -> list[str]:
    """List the names that suggest that a function reads files, the environment or the date."""
    known = outer_values(function)
    built_in = {chain[0] for chain in outer_names(function) if chain[0] not in known}
    steps = (step for code in blocks(function.__code__) for step in dis.get_instructions(code))
    lookups = "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"
    attributes = {step.argval for step in steps if step.opname in lookups}
    return sorted(built_in & _BUILT_IN_READERS | set(filter(is_reader, attributes)))
