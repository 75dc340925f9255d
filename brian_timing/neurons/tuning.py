"""Tables in which a running oscillator looks up the settings for its frequency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, NeuronGroup, Quantity

from .. import quantities
from ..engine.numerics.functions import between, table
from .cycles import Cycles
from .oscillator import Oscillator

PLACE = """
bt_place : 1
bt_below = int(clip(bt_place, 0, bt_gaps - 0.5)) : integer
"""
TABLE_SIZE = 4096  # With this many frequencies, linear interpolation is right to about 1e-8.


def find_place(frequency: str) -> str:
    """Return code that finds a cell's position in the tables.

    It cannot be a subexpression, because within one block of code Brian does not renew one that
    depends on a changed variable through another.
    """
    return f"bt_place = bt_gaps*({frequency} - bt_lowest)/(bt_highest - bt_lowest)"


def looked_up(variable: str) -> str:
    return between(f"bt_table_{variable}", "bt_below", "(bt_place - bt_below)")


@dataclass(frozen=True)
class Tuning:
    cell: Oscillator
    cycles: Cycles
    others: Mapping[str, Callable[[np.ndarray], np.ndarray]]  # more variables, by frequency

    def settings(self, frequencies: np.ndarray) -> dict[str, Quantity]:
        """Return the values that a cell's variables need for it to run at these frequencies."""
        cell, cycles = self.cell, self.cycles

        def like(variable: str, values: np.ndarray) -> Quantity:
            return Quantity(values, dim=cell.equations[variable].dim)

        return {
            "bt_control": like(cell.control, cycles.control(frequencies)),
            **{name: Quantity(of(frequencies)) for name, of in self.others.items()},
            **{f"bt_start_{v}": like(v, cycles.start(v, frequencies)) for v in cell.state},
        }

    @property
    def equations(self) -> str:
        tabled = self.settings(np.array(self.cycles.reach)).items()
        return PLACE + "\n".join(f"{name} : {quantities.unit_name(x)}" for name, x in tabled)

    def tables(self, name: str) -> dict[str, Any]:
        """The tables and their limits, for the namespace of the group `name`."""
        frequencies = np.linspace(*self.cycles.reach, 2 if self.cycles.is_linear else TABLE_SIZE)
        settings = self.settings(frequencies)
        return {
            **{f"bt_table_{v}": table(values, f"{name}_{v}") for v, values in settings.items()},
            "bt_lowest": self.cycles.reach[0] * Hz,
            "bt_highest": self.cycles.reach[1] * Hz,
            "bt_gaps": frequencies.size - 1,
            "bt_tables_step": self.cell.dt,
        }

    @property
    def codes(self) -> dict[str, str]:
        """The code for each variable that depends on the frequency, except the control."""
        tabled = ["bt_control", *self.others, *(f"bt_start_{v}" for v in self.cell.state)]
        return {variable: looked_up(variable) for variable in tabled} | self.cell.derived

    def retune(self, frequency: str, offset: str = "0*bt_control") -> str:
        """Return code that tunes a cell to `frequency`, and moves its control by `offset`."""
        lines = [
            find_place(frequency),
            f"{self.cell.control} = {looked_up('bt_control')} + {offset}",
        ]
        return "\n".join([*lines, *(f"{name} = {code}" for name, code in self.codes.items())])

    def tune(self, group: NeuronGroup, frequencies: np.ndarray) -> None:
        """Give the group its tables, and put each cell at the start of its cycle."""
        group.namespace.update(self.tables(group.name))
        self.cell.start(group, self.cycles, frequencies)
        for variable, values in self.settings(frequencies).items():
            setattr(group, variable, values)

    def restart(self, *, with_a_spike: bool) -> str:
        """Return code that puts a cell back at the start of its cycle.

        A smooth cell starts at its peak, and may spike there. One that resets has just spiked.
        """
        cell = self.cell
        lines = [f"{name} = bt_start_{name}" for name in cell.state]
        if cell.is_clamped:  # Brian ignores what is written to a refractory cell.
            lines.insert(0, "not_refractory = True")
        if cell.spike is not None and with_a_spike and not cell.resets:
            lines += ["lastspike = -1e4*second", "not_refractory = True"]
        elif cell.spike is not None:
            lines += ["lastspike = t", "not_refractory = False"]
        return "\n".join(lines)
