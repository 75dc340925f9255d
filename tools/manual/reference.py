"""Writes the API reference: a page for each public name, which Sphinx fills from its docstring."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import brian_timing as bt

from .pages import DOCS, write_page


def _is_ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").startswith("brian_timing")


def module_members(module: ModuleType) -> dict[str, Any]:
    """What a module lists in `__all__`, or else the functions and classes that it defines."""
    if hasattr(module, "__all__"):
        return {name: getattr(module, name) for name in module.__all__}
    return {
        name: thing
        for name, thing in vars(module).items()
        if getattr(thing, "__module__", None) == module.__name__ and not name.startswith("_")
    }


def class_members(cls: type) -> dict[str, Any]:
    """The methods and properties that we add to a class, without those that Brian's bases have."""
    foreign = {name for base in cls.__mro__ if not _is_ours(base) for name in vars(base)}
    return {
        name: thing
        for name, thing in inspect.getmembers(cls)
        if (inspect.isroutine(thing) or inspect.isdatadescriptor(thing))
        and not inspect.ismemberdescriptor(thing)
        and name not in foreign
        and not name.startswith("_")
    }


def public_objects(module: ModuleType = bt) -> Iterator[tuple[str, Any]]:
    """Every public object with its full name, members of classes included."""
    for name, thing in module_members(module).items():
        full_name = f"{module.__name__}.{name}"
        yield full_name, thing
        if inspect.ismodule(thing):
            yield from public_objects(thing)
        elif _is_ours(thing) and not inspect.isroutine(thing):
            # Most methods of an object such as the device are there for Brian to call.
            members = class_members(thing) if inspect.isclass(thing) else _promised(type(thing))
            yield from ((f"{full_name}.{member}", value) for member, value in members.items())


def _promised(cls: type) -> dict[str, Any]:
    """The members that docs/api.md lists. The others are there for the library's own use."""
    listed = set(re.findall(r"`[\w.]*\.(\w+)", (DOCS / "api.md").read_text(encoding="utf-8")))
    return {name: thing for name, thing in class_members(cls).items() if name in listed}


def _kind(thing: Any) -> str:
    if inspect.ismodule(thing):
        return "Modules"
    if inspect.isclass(thing):
        return "Errors and warnings" if issubclass(thing, Exception) else "Classes"
    return "Functions" if inspect.isroutine(thing) else "Objects"


def _entry(name: str, thing: Any) -> str:
    """The directive that documents a function, a class or an object of the current module."""
    if inspect.isroutine(thing):
        return f".. autofunction:: {name}\n"
    if inspect.isclass(thing):
        members = ", ".join(_promised(thing))
        return f".. autoclass:: {name}\n" + (f"   :members: {members}\n" if members else "")
    if not _is_ours(thing):  # a constant, such as a list of colours
        return f".. py:data:: {name}\n   :value: {thing!r}\n"
    methods = [key for key, value in _promised(type(thing)).items() if inspect.isroutine(value)]
    directives = [f".. autodata:: {name}\n   :no-value:\n"]
    return "\n".join(directives + [f".. automethod:: {name}.{method}\n" for method in methods])


def _summary(names: list[str]) -> str:
    return ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {name}\n" for name in names)


def _heading(text: str, line: str = "=") -> str:
    return f"{text}\n{line * len(text)}\n"


def _contents(pages: list[str]) -> str:
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {page}\n" for page in pages)


def _write_page(source: Path, name: str, thing: Any) -> None:
    parts = [_heading(f"bt.{name}")]
    if not inspect.ismodule(thing):
        parts += [".. currentmodule:: brian_timing\n", _entry(name, thing)]
    else:
        members = module_members(thing)
        modules = [key for key, value in members.items() if inspect.ismodule(value)]
        described = [key for key, value in members.items() if key in modules or _is_ours(value)]
        parts += [f".. automodule:: {thing.__name__}\n", _summary(described)]
        parts += [_entry(key, value) for key, value in members.items() if key not in modules]
        parts += [_contents([f"{name}.{key}" for key in modules])]
        for key in modules:
            _write_page(source, f"{name}.{key}", members[key])
    write_page(source / "reference" / f"{name}.rst", "\n".join(parts))


def write(source: Path) -> None:
    members, by_kind = module_members(bt), defaultdict(list)
    for name in sorted(members, key=str.lower):
        by_kind[_kind(members[name])].append(name)
        _write_page(source, name, members[name])
    parts = [_heading("API reference"), ".. currentmodule:: brian_timing\n"]
    parts += ["These pages are made from the docstrings. :doc:`/api` sorts the names by topic.\n"]
    for kind in ("Functions", "Classes", "Objects", "Modules", "Errors and warnings"):
        parts += [_heading(kind, "-"), _summary(by_kind[kind]), _contents(by_kind[kind])]
    write_page(source / "reference" / "index.rst", "\n".join(parts))
