"""`brian-timing models`: the models by name, and each one's parameters."""

import inspect

import docstring_parser

from ..errors import InputError
from ..models.catalogue import builder_of, installed, parameters_of
from ..models.registry import MODELS


def _docstring(name: str) -> docstring_parser.Docstring:
    return docstring_parser.parse(inspect.getdoc(inspect.unwrap(builder_of(name))) or "")


def _about(name: str) -> str:
    return MODELS[name].about if name in MODELS else _docstring(name).short_description or ""


def listing() -> str:
    lines = []
    for name in installed():
        try:
            about = _about(name)
        except InputError as error:  # one broken package must not hide the others
            about = f"cannot be used: {error}"
        lines.append(f"{name:23} {about}")
    return "\n".join([*lines, "", "`brian-timing models MODEL` lists a model's parameters."])


def parameters(name: str) -> str:
    """Each default comes from the builder's signature, and each meaning from its docstring."""
    docstring, ours = _docstring(name), MODELS.get(name)
    meanings = {a.arg_name: " ".join((a.description or "").split()) for a in docstring.params}
    defaults = {
        key: "required" if each.default is each.empty else each.default
        for key, each in parameters_of(name).items()
        if key not in ("name", "cue", "seed")
    }
    equations = ""
    if ours:
        defaults |= {**ours.settings, **ours.cell_defaults()}
    if ours and ours.cell:
        where = f"See help(brian_timing.{ours.cell.__name__})."
        meanings |= dict.fromkeys(ours.cell_defaults(), where)
        equations = str(ours.cell().equations)
    table = "\n".join(
        f"{key:21} {'-' if value is None else value!s:18} {meanings.get(key, '')}"
        for key, value in defaults.items()
    )
    sections = f"{name}: {_about(name)}", table, docstring.long_description, equations
    return "\n\n".join(filter(None, sections))
