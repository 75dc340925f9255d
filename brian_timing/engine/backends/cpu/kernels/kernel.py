"""What all kernels have in common."""

from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

from ....schedule.stages import Stage
from ..arguments import Arguments, Rows
from ..memory import RunMemory
from ..render import Renderer
from ..user_code import UserCode

Described = TypeVar("Described", bound=Stage)


class Kernel(Generic[Described]):
    """One C++ function, which carries out `stage` for the rows of one partition."""

    builtin: str | None = None  # The function's name in cpp/builtin_stages.h, if it is there.

    def __init__(self, stage: Described, user_code: UserCode) -> None:
        self.stage, self.user_code, self.arguments = stage, user_code, Arguments()
        self.renderer: Renderer | None = None
        lines = self.write()
        self.body = "\n".join(indented([*self.arguments.declarations(), *lines]))

    def write(self) -> list[str]:
        """Add the kernel's arguments, and return its lines of C++."""
        raise NotImplementedError

    def render(self) -> Renderer:
        """Write the stage's body as code for one row."""
        self.renderer = Renderer(self.stage.body, self.arguments, self.user_code, vector=False)
        return self.renderer.render()

    def set_up(self, memory: RunMemory) -> Rows:
        """Order the rows for a run, and give the declared arguments their values."""
        raise NotImplementedError

    def before_chunk(self, ticks: np.ndarray) -> None:
        """Prepare for `ticks`, which are those of the stage's own clock."""

    def after_chunk(self, ticks: np.ndarray) -> None:
        """Collect the output of the `ticks` that were done."""


def indented(lines: Iterable[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]
