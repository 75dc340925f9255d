"""`brian-timing models`: the models by name, and each one's parameters."""

import inspect
from typing import Any

from ..errors import InputError
from ..models.catalogue import find, installed, own_parameters
from ..models.families import PRESETS


def listing() -> str:
    lines = []
    for name in installed():
        try:
            about = PRESETS[name].about if name in PRESETS else _docstring(name).partition("\n")[0]
        except InputError as error:  # one broken package must not hide the others
            about = f"cannot be used: {error}"
        lines.append(f"{name:23} {about}")
    return "\n".join([*lines, "", "`brian-timing models MODEL` lists a model's parameters."])


def parameters(name: str) -> str:
    about, rows, more = _of_preset(name) if name in PRESETS else _of_function(name)
    lines = [f"{key:21} {'-' if value is None else value!s:18} {text}" for key, value, text in rows]
    return "\n\n".join(filter(None, [f"{name}: {about}", "\n".join(lines), more]))


def _of_preset(name: str) -> tuple[str, list[Any], str]:
    preset = PRESETS[name]
    rows = [(key, about["default"], about["meaning"]) for key, about in preset.declared().items()]
    for key, default in preset.cell_defaults().items():
        rows.append((key, default, f"see help(brian_timing.{preset.cell.__name__})"))
    return preset.about, rows, str(preset.cell().equations) if preset.cell else ""


def _docstring(name: str) -> str:
    builder: Any = find(name)
    return inspect.getdoc(builder.__wrapped__) or ""


def _of_function(name: str) -> tuple[str, list[Any], str]:
    import docstring_parser

    told = docstring_parser.parse(_docstring(name))
    meanings = {each.arg_name: " ".join((each.description or "").split()) for each in told.params}
    rows = [
        (key, "required" if each.default is each.empty else each.default, meanings.get(key, ""))
        for key, each in own_parameters(name).items()
        if key not in ("name", "cue", "seed")
    ]
    return told.short_description or "", rows, told.long_description or ""
