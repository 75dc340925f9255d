"""Add the runs of a standalone script to its project."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.cpu import executor
from ..backends.cpu.description import Description
from ..backends.cpu.program import Program
from ..backends.cpu.project.steps import RunOptions
from ..ir.noise import Noise
from ..schedule.planner import Planner
from .script import Script

THREADS = 1, 2, 4, 8, 16, 32, 64  # The project has a layout for each, and for the script's own.


class Runs:
    def __init__(self, script: Script) -> None:
        self._script = script
        self._last: Hashable = None
        self._layouts: dict[int, str] = {}

    def add(
        self, program: Program, noise: Noise, objects: Iterable[Any], jobs: int, options: RunOptions
    ) -> None:
        """Add a run of `program`. All public variables of `objects` become part of the project."""
        script, model = self._script, program.model
        script.kernels.add(program)
        text = program.describe(noise.site_key, script.names, script.kernels.numbers)
        script.use_structure(text)
        script.provide(text.sources, text.constants, take_arguments=True)
        script.include(each for obj in objects for each in getattr(obj, "variables", {}).values())
        set_up = (
            tuple(text.lines),
            *(script.copies[name].version for name in sorted(text.structural)),
        )
        if set_up != self._last:
            self._layouts = self._plan(program, text, jobs)
        options = replace(options, same_set_up=set_up == self._last)
        script.steps.run(text.lines, self._layouts, noise.steps(model), options)
        self._last = set_up
        if options.profile:
            script.steps.declare(options.profile, np.dtype(float)).saved = True
        clocks = {clock.variables[name] for clock in model.clocks for name in ("t", "timestep")}
        for name in text.written:
            if text.sources[name] in clocks:
                # Python knows where they end, and loads that next time.
                script.copies[name].checksum = None
            else:
                script.compute(name, unknown=True)
        for operation in model.operations:
            if operation.template == "threshold":  # After a run, Brian forgets the last events.
                events = script.names.of_variable(operation.options["eventspace_variable"])
                script.steps.say("forget_events", events)

    def _plan(self, program: Program, text: Description, jobs: int) -> dict[int, str]:
        planner, layouts, last = Planner(program.model, program.stages, executor.CPU), {}, None
        for threads in sorted({*THREADS, jobs}):
            layout = planner.plan(threads)
            shape = layout.n_partitions, layout.team
            if shape != last:
                layouts[threads], arrays = text.layout(layout)
                self._script.provide(arrays, {}, take_arguments=False)
            last = shape
        return layouts
