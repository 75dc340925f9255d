"""Collect the kernels of all the runs of a script in one C++ file."""

from collections import defaultdict

from ....ir.graph import Node, Type
from ..program import Program, kernel_function
from ..user_code import UserCode

_CASTS = {Type.BOOL: "bool", Type.INT: "int32_t", Type.LONG: "int64_t"}


class Kernels:
    def __init__(self) -> None:
        self.user_code = UserCode()
        self.numbers: dict[str, int] = {}  # For the body of each kernel.
        self._users: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._calls: dict[str, int] = {}

    def add(self, program: Program) -> None:
        for stage, kernel in program.kernels.items():
            if not kernel.builtin:
                self.numbers.setdefault(kernel.body, len(self.numbers))
                self._users[kernel.body][stage.name] = None

    def function(self, node: Node) -> int:
        """Return the number of a function by which an assignment calls a user's C++."""
        inputs = (f"{_CASTS.get(x.type, 'double')}(x[{k}])" for k, x in enumerate(node.inputs))
        call = f"{self.user_code.namespace(node.detail.function)}::call({', '.join(inputs)})"
        return self._calls.setdefault(call, len(self._calls))

    def source(self) -> str:
        """Return kernels.cpp."""
        lines = [
            "// Each function is one stage of a time step, for the rows of one partition. Its",
            "// arguments come in the order in which script.cpp lists them under that stage.",
            '#include "project.h"',
            '#include "stage.h"',
            *self.user_code.lines(),
            "\nnamespace bt {",
        ]
        for body, number in self.numbers.items():
            lines += ["", *(f"// {name}" for name in self._users[body])]
            lines.append(kernel_function(f"stage{number}", body))
        stages = [f"stage{number}" for number in self.numbers.values()]
        calls = [f"\n    [](const double* x) -> double {{ return {c}; }}" for c in self._calls]
        return "\n".join(
            [
                *lines,
                f"\nStageFunction* const kernels[] = {{{', '.join(stages) or 'nullptr'}}};",
                f"double (*const functions[])(const double*) = {{{','.join(calls) or 'nullptr'}}};",
                "\n}  // namespace bt\n",
            ]
        )
