"""Put the stages of a step together as one C++ file, and compile it."""

import ctypes
import hashlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from ..errors import SimulationError, Unsupported
from . import native
from .backends.cpu import library
from .brian.capture import Operation
from .generate.user_functions import UserFunction, compiler_options
from .model import Model
from .stages.stage import Stage, indented
from .stages.step import stages_of
from .toolchain import compiler

# What the compiler said of a user's C++, so that a loop of runs does not ask it again and again.
_refused: dict[tuple[str, compiler.Options], str] = {}


def _did_not_build(functions: list[UserFunction], error: str) -> str:
    calls = ", ".join(f"{each.operation.name} calls {each.given_name}" for each in functions)
    return f"{calls}, whose C++ code did not build. {error}"


class Program:
    def __init__(self, model: Model, *, join: bool = True) -> None:
        self.model, self.step = model, stages_of(model, join=join)
        self.stages = [entry for entry in self.step if isinstance(entry, Stage)]
        self._user_functions: dict[str, UserFunction] = {}
        self._stateful: Counter[str] = Counter()
        self._bodies = {stage: self._body(stage) for stage in self.stages if not stage.builtin}
        # Stages with the same code share a function. Names and the schedule stay out of the text.
        self._names = {body: f"stage{k}" for k, body in enumerate(sorted({*self._bodies.values()}))}

    def _body(self, stage: Stage) -> str:
        body = "\n".join(indented([*stage.arguments.declarations(), *stage.lines]))
        for function, placeholder in (
            stage.renderer.user_functions.items() if stage.renderer else ()
        ):
            name = "user_" + hashlib.sha256(function.definition("").encode()).hexdigest()[:8]
            if function.has_state:  # as in Brian, each object that calls it has its own
                self._stateful[name] += 1
                name += f"_{self._stateful[name]}"
            self._user_functions[name] = function
            body = body.replace(f"{placeholder}::", f"{name}::")
        return body

    def noisy_operations(self) -> list[Operation]:
        drawing = {site.operation for s in self.stages if s.renderer for site in s.renderer.sites}
        return [operation for operation in self.model.operations if operation in drawing]

    def source(self, *, with_schedule: bool = False) -> str:
        users = sorted(self._user_functions.items())
        headers = dict.fromkeys(header for _, function in users for header in function.headers)
        lines = [f"#include {header}" for header in ['"stage.h"', *headers]]
        lines += [f"\n{function.definition(name)}" for name, function in users]
        lines.append("\nnamespace bt {")
        for body, name in self._names.items():
            signature = f'extern "C" void {name}(const Argument* given, int part, const Tick* now)'
            lines.append(f"\n{signature} {{\n{body}\n}}")
        return "\n".join([*(self._schedule() if with_schedule else []), *lines, "\n}\n"])

    def _schedule(self) -> list[str]:
        lines = ["// One step:"]
        for entry in self.step:
            function = self._function(entry) if isinstance(entry, Stage) else "(Python)"
            lines.append(f"//   {function:16}{entry.name}")
        return lines

    def _function(self, stage: Stage) -> str:
        return stage.builtin or self._names[self._bodies[stage]]

    def compile(self) -> None:
        if compiler.find() is None:
            raise Unsupported(compiler.NO_COMPILER)
        users = list(self._user_functions.values())
        source, options = self.source(), compiler_options(users)
        if (source, options) in _refused:
            raise Unsupported(_did_not_build(users, _refused[source, options]))
        with ThreadPoolExecutor(1) as pool:
            runtime = pool.submit(native.runtime)
            try:
                generated = library.load(source, options=options)
            except (SimulationError, OSError) as error:
                if not users:
                    raise
                _refused[source, options] = str(error)
                raise Unsupported(_did_not_build(users, str(error))) from error
            self.runtime = runtime.result()
        self.addresses = [
            ctypes.cast(
                (self.runtime if stage.builtin else generated)[self._function(stage)],
                ctypes.c_void_p,
            ).value
            for stage in self.stages
        ]
