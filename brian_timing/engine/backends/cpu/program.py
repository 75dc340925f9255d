"""Put the kernels of a step together as one C++ file, and compile it."""

import ctypes
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ....errors import SimulationError, Unsupported
from ...ir.functions import Site
from ...ir.model import Model
from ...ir.operation import Operation
from ...numerics import indexing
from ...schedule import stages
from ...schedule.planner import step_nanoseconds
from ...schedule.stages import Stage
from ...schedule.step import Step
from ...toolchain import compiler
from ...toolchain.drivers import Options
from . import native
from .description import Description, Names
from .kernels import builtin, groups, monitors, synapses
from .kernels.kernel import Kernel
from .user_code import UserCode, compiler_options

KERNELS: dict[type[Stage], type[Kernel[Any]]] = {
    stages.Update: groups.UpdateKernel,
    stages.Reset: groups.ResetKernel,
    stages.Copy: builtin.CopyKernel,
    stages.SpikeGenerator: builtin.SpikeGeneratorKernel,
    stages.Pathway: synapses.PathwayKernel,
    stages.Summed: synapses.SummedKernel,
    stages.EventRecorder: monitors.EventKernel,
    stages.RateRecorder: monitors.RateKernel,
    stages.StateRecorder: monitors.StateKernel,
}
CALL_NANOSECONDS = 10  # The overhead of calling a kernel.
WAKING_SECONDS = 300e-6  # A shorter chunk is not worth starting another thread.
# The compiler's errors are kept, so that a loop of runs meets each only once.
_failures: dict[tuple[Any, ...], str] = {}


def kernel_function(name: str, body: str) -> str:
    return (
        f'extern "C" void {name}(const Argument* given, int part, const Tick* now) {{\n{body}\n}}'
    )


class Program:
    """The kernels for the stages in `step`. `self.step` also has the stages that draw noise."""

    def __init__(self, model: Model, step: Step, user_code: UserCode | None = None) -> None:
        self.model, self._user_code = model, user_code or UserCode()
        self.step: Step = []
        self.kernels: dict[Stage, Kernel[Any]] = {}
        for entry in step:
            if isinstance(entry, Stage):
                kernel = KERNELS[type(entry)](entry, self._user_code)
                for draw in dict.fromkeys(kernel.renderer.draws if kernel.renderer else ()):
                    noise = builtin.Noise(kernel.stage, draw)
                    self.kernels[noise] = builtin.NoiseKernel(noise, self._user_code)
                    self.step.append(noise)
                self.kernels[entry] = kernel
            self.step.append(entry)
        self.stages = list(self.kernels)
        # Kernels with the same code share a function. Sorting keeps the schedule out of the text.
        bodies = sorted({kernel.body for kernel in self.kernels.values() if not kernel.builtin})
        self._names = {body: f"stage{number}" for number, body in enumerate(bodies)}

    def noisy_operations(self) -> list[Operation]:
        """Return the operations that draw random numbers, in the order of the schedule."""
        renderers = (kernel.renderer for kernel in self.kernels.values() if kernel.renderer)
        drawing = {site.operation for renderer in renderers for site in renderer.sites}
        return [operation for operation in self.model.operations if operation in drawing]

    def source(self, *, with_schedule: bool = False) -> str:
        """Return the C++. `with_schedule` puts a comment in front that lists the step's stages."""
        lines = self._schedule() if with_schedule else []
        lines += ['#include "stage.h"', *self._user_code.lines(), "\nnamespace bt {"]
        lines += [f"\n{kernel_function(name, body)}" for body, name in self._names.items()]
        return "\n".join([*lines, "\n}\n"])

    def _schedule(self) -> list[str]:
        lines = ["// One step:"]
        for entry in self.step:
            name = self._function(self.kernels[entry]) if isinstance(entry, Stage) else "(Python)"
            lines.append(f"//   {name:16}{entry.name}")
        return lines

    def _function(self, kernel: Kernel[Any]) -> str:
        return kernel.kind if kernel.builtin else self._names[kernel.body]

    def describe(
        self,
        site_key: Callable[[Site], int],
        names: Names,
        numbers: Mapping[str, int] | None = None,
    ) -> Description:
        """Describe the stages for the runtime. By default, kernels are numbered as `addresses`."""
        text = Description(self.model, site_key, names)
        numbers = numbers or {body: number for number, body in enumerate(self._names)}
        overhead = CALL_NANOSECONDS * len(self.stages) + 1
        worst = sum(len(stage.rows) * stage.cost.worst_nanoseconds for stage in self.stages)
        times = round(step_nanoseconds(self.stages) + overhead), round(worst + overhead)
        text.say("pace", *times, WAKING_SECONDS)
        for stage, kernel in self.kernels.items():
            recipes, number = kernel.arguments.recipes, numbers.get(kernel.body, -1)
            heading = [kernel.kind, f'"{stage.name}"', stage.clock, number, text.group(stage.space)]
            text.stage([*heading, len(recipes), *kernel.describe(text)], recipes)
        return text

    def compile(self) -> None:
        """Build the kernels and set `addresses`, or raise `Unsupported`."""
        if compiler.find() is None:
            raise Unsupported(compiler.NO_COMPILER)
        functions = list(self._user_code.functions.values())
        source, options = self.source(), compiler_options(functions)
        attempt = compiler.find(), source, options
        if attempt not in _failures:
            try:
                return self._load(source, options)
            except (SimulationError, OSError) as error:
                _failures[attempt] = str(error)
        calls = ", ".join(f"{each.operation.name} calls {each.given_name}" for each in functions)
        culprit = f"{calls}, whose C++ code" if calls else "the C++ that we generated for it"
        raise Unsupported(f"{culprit} did not build. {_failures[attempt]}")

    def _load(self, source: str, options: Options | None) -> None:
        with ThreadPoolExecutor(1) as pool:
            runtime, routines = pool.submit(native.runtime), pool.submit(indexing.load)
            generated = native.load(source, options=options)
            runtime.result(), routines.result()
        functions = (generated[name] for name in self._names.values())
        self.addresses = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
