"""The arguments of a kernel: how its C++ declares them, and where a run gets their values."""

from collections.abc import Hashable

# A word that `read_argument` in runtime/network.h knows, and then what that word needs.
Recipe = tuple[Hashable, ...]


class Arguments:
    """The arguments of one kernel, which it receives as an array of 64-bit words."""

    def __init__(self) -> None:
        self.recipes: list[Recipe] = []
        self._names: dict[Hashable, str] = {}
        self._declarations: list[str] = []

    def declare(self, **c_types: str) -> None:
        """Add arguments that the kernel's stage offers under these names."""
        for name, c_type in c_types.items():
            self.named(name, c_type, name)

    def named(self, name: str, c_type: str, *recipe: Hashable) -> str:
        """Add an argument with exactly this C++ name, unless there is one."""
        return self._add(name, name, c_type, recipe)

    def add(self, hint: str, c_type: str, *recipe: Hashable, key: Hashable = None) -> str:
        """Add one argument for each recipe and `key`, and return its C++ name, made from `hint`."""
        name = f"a{len(self.recipes)}_{hint}".rstrip("_")
        return self._add((recipe, c_type, key), name, c_type, recipe)

    def _add(self, key: Hashable, name: str, c_type: str, recipe: Recipe) -> str:
        if key not in self._names:
            word = f"given[{len(self.recipes)}]"
            if c_type.endswith("*"):
                line = f"const auto {name} = ({c_type}){word}.pointer;"
            else:
                field = "real" if c_type in ("float", "double") else "whole"
                line = f"const {c_type} {name} = {word}.{field};"
            self._names[key] = name
            self.recipes.append(recipe)
            self._declarations.append(line)
        return self._names[key]

    def declarations(self) -> list[str]:
        return self._declarations
