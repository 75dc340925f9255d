"""Lets a sweep resume from a folder that the first release wrote.

That release described a builder in less detail than `identity` does.
"""

import ast
import functools
import hashlib
import inspect
import numbers
import textwrap
from types import FunctionType, ModuleType
from typing import Any

from brian2 import Unit

from ..models.catalogue import label
from . import bytecode


def _is_recorded(value: Any) -> bool:
    return isinstance(value, numbers.Number | str) or hasattr(value, "dim") or hasattr(value, "key")


def record(model: Any) -> Any:
    """Describe a builder exactly as the first release did in sweep.json."""
    if isinstance(model, functools.partial):
        return [record(model.func), model.args, model.keywords]
    if not inspect.isfunction(model) or model.__module__.startswith("brian_timing."):
        return label(model)
    try:
        code = inspect.getsource(model)
    except OSError:
        constants = [each for each in model.__code__.co_consts if not inspect.iscode(each)]
        code = repr((model.__code__.co_code, constants))
    captured = inspect.getclosurevars(model)
    seen = {**captured.globals, **captured.nonlocals}
    values = {name: value for name, value in seen.items() if _is_recorded(value)}
    return [label(model), hashlib.sha256(code.encode()).hexdigest()[:16], values]


def left_out(model: Any) -> list[str]:
    """List what the builder reads that `record` does not describe."""
    while isinstance(model, functools.partial):
        model = model.func
    if isinstance(model, str) or str(getattr(model, "__module__", "")).startswith("brian_timing."):
        return []
    if not inspect.isfunction(model):
        return ["the builder's code"]
    captured, known = inspect.getclosurevars(model), bytecode.outer_values(model)
    seen = {**captured.globals, **captured.nonlocals}
    used = {chain[0] for chain in bytecode.outer_names(model)} | bytecode.in_strings(model)
    recorded = {name for name, value in seen.items() if _is_recorded(value)}
    missed = [k for k in sorted(used & known.keys() - recorded) if not _is_installed(known[k])]
    modules = [k for k, _ in bytecode.imports(model) if not _is_installed(bytecode.load(model, k))]
    return missed + modules + _computed_defaults(model, known)


def _is_installed(value: Any) -> bool:
    if isinstance(value, Unit):
        return True
    return (callable(value) or isinstance(value, ModuleType)) and bytecode.home_is_installed(value)


def _computed_defaults(function: FunctionType, known: dict[str, Any]) -> list[str]:
    """List the default arguments whose value cannot be seen in the function's source."""
    if not (function.__defaults__ or function.__kwdefaults__):
        return []
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, SyntaxError):
        return ["the builder's defaults"]
    arguments = next(node for node in ast.walk(tree) if isinstance(node, ast.arguments))
    defaults = filter(None, [*arguments.defaults, *arguments.kw_defaults])
    used = {node.id for each in defaults for node in ast.walk(each) if isinstance(node, ast.Name)}
    return [f"the default {name}" for name in sorted(used) if not _is_installed(known.get(name))]
