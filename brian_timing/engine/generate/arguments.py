"""The arguments of a stage: how the C++ declares each, and where a run gets its value."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

Supply = Callable[[Any], Any]  # is given the stage's `Rows`
REALS = "float", "double"


@dataclass(frozen=True)
class Argument:
    name: str
    c_type: str  # a real, "int64_t", "bool" or a pointer
    supply: Supply


class Arguments:
    def __init__(self) -> None:
        self._all: dict[Hashable, Argument] = {}

    def add(self, name: str, c_type: str, supply: Supply, key: Hashable = None) -> str:
        """Returns its name in C++. With a `key`, it is numbered, and `name` is only a hint."""
        if key is None:
            self._all[name] = Argument(name, c_type, supply)
            return name
        if key not in self._all:
            self._all[key] = Argument(f"a{len(self._all)}_{name}".rstrip("_"), c_type, supply)
        return self._all[key].name

    def declarations(self) -> list[str]:
        lines = []
        for number, argument in enumerate(self._all.values()):
            if argument.c_type.endswith("*"):
                value = f"({argument.c_type})given[{number}].pointer"
                lines.append(f"const auto {argument.name} = {value};")
            else:
                field = "real" if argument.c_type in REALS else "whole"
                lines.append(f"const {argument.c_type} {argument.name} = given[{number}].{field};")
        return lines

    def bind(self, rows: Any) -> tuple[np.ndarray, list[Any]]:
        """The words that the C++ reads, and the values, which must outlive the run."""
        values = [argument.supply(rows) for argument in self._all.values()]
        words = np.zeros(len(values), np.int64)
        for number, (argument, value) in enumerate(zip(self._all.values(), values, strict=True)):
            if argument.c_type.endswith("*"):
                words[number] = 0 if value is None else value.ctypes.data
            elif argument.c_type in REALS:
                words.view(np.float64)[number] = value
            else:
                words[number] = value
        return words, values
