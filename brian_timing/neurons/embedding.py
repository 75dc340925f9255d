"""A cell type's equations, method and spikes, as a group of a circuit needs them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from brian2 import Equations
from brian2.utils.stringtools import word_substitute

from ..engine.numerics.gated import Gated
from ..engine.numerics.heun import Heun
from ..errors import InputError
from .cell import Cell, rewritten, unit_of

INPUT = "extra_input"


@dataclass(frozen=True)
class Embedded:
    cell: Cell
    running: str  # code that is 1 while the cell moves, and 0 while it is frozen
    extra: Equations | None = None  # the user's `equations`
    adapt: Callable[[str], str] = str  # the circuit's own changes to the cell's code

    def __post_init__(self) -> None:
        cell, unit = self.cell, unit_of(self.cell.equations[self.cell.control])
        for name in sorted(self._added & cell.equations.names):
            if name == cell.control or name not in cell.equations.parameter_names:
                raise InputError(
                    f"`equations` defines {name}, which the cell has already. To give the cell an "
                    f"input, define `{INPUT} : {unit}`. It is added to {cell.control}."
                )
        if self.extra and self._takes_input and unit_of(self.extra[INPUT]) != unit:
            raise InputError(f"{INPUT} is added to {cell.control}, so its unit must be {unit}.")

    @property
    def _added(self) -> set[str]:
        return set(self.extra or ())

    @property
    def _takes_input(self) -> bool:
        return INPUT in self._added - self.cell.equations.names

    def code(self, code: str) -> str:
        """The cell's `code` with the user's input, and with the circuit's changes."""
        control = self.cell.control
        if self._takes_input:
            code = word_substitute(code, {control: f"({control} + {INPUT})"})
        return self.adapt(code)

    def equations(self, varying: Collection[str] = ()) -> Equations:
        """The cell's equations and the user's. The user's take the place of a cell's parameter."""
        cell = self.cell

        def gated(equation: Any) -> str:
            code, moves = self.code(equation.expr.code), equation.varname in cell.moving
            return f"{self.running}*({code})" if moves and cell.method is None else code

        own = rewritten(cell.equations, gated, varying)
        return Equations([own[name] for name in own if name not in self._added]) + (
            self.extra or ""
        )

    def keywords(self, rows_per_trial: int = 1) -> dict[str, Any]:
        """The `method` of the cell's group and, if it spikes, the keywords for that."""
        cell = self.cell
        method: Any = Heun(rows_per_trial)
        if cell.method is not None:
            method = Gated(cell.method, cell.moving, self.running, rows_per_trial)
        spike = cell.spike and self.code(cell.spike)
        return {"method": method, **cell.spiking(spike, self.adapt(cell.reset or ""))}
