"""Let a cell type take another role than the one it was written for."""

from typing import Any

import numpy as np
from brian2.utils.stringtools import get_identifiers

from ..errors import InputError
from .cell import Cell, unit_of
from .cycles import PHASES
from .oscillator import Oscillator
from .unit import Unit


def _checked_cell(name: str, value: Any, role: type) -> Cell:
    if not isinstance(value, Cell):
        called = " Add the brackets: ()." if isinstance(value, type) else ""
        raise InputError(f"{name} must be a brian_timing.{role.__name__}, got {value!r}.{called}")
    return value


def _refusal(name: str, cell: Cell, role: type, reason: str) -> InputError:
    return InputError(
        f"{name} must be a brian_timing.{role.__name__}. {cell!r} cannot serve: {reason}."
    )


def as_unit(name: str, value: Any) -> Unit:
    """A noisy spiking oscillator is a stop-watch unit that is activated by its first spike."""
    cell = _checked_cell(name, value, Unit)
    if isinstance(cell, Unit):
        return cell
    if cell.spike is None:
        raise _refusal(name, cell, Unit, "it has no `spike` that could activate it")
    if not cell.is_noisy:
        raise _refusal(name, cell, Unit, "it has no noise (`sigma`), so all would fire together")
    return Unit(**cell.arguments(), activated=cell.spike)


def as_oscillator(name: str, value: Any) -> Oscillator:
    """A spiking unit is an oscillator whose output is the variable that spikes."""
    cell = _checked_cell(name, value, Oscillator)
    if isinstance(cell, Oscillator):
        return cell
    tested = [each for each in cell.moving if each in get_identifiers(cell.spike or "")]
    if not tested or getattr(cell, "n_cells", 1) > 1:
        raise _refusal(name, cell, Oscillator, "it is not a single cell with a `spike`")
    return Oscillator(**cell.arguments(), output=tested[0])


def with_spikes(cell: Oscillator, lowest: float) -> Oscillator:
    """A cell without a spike condition spikes as its output rises past the middle of its range."""
    if cell.spike is not None:
        return cell
    cycles = cell.cycles(lowest)
    middle = np.array([np.sqrt(max(cycles.reach[0], lowest / 2) * cycles.reach[1])])
    output = cycles.waveforms(middle, PHASES) + cycles.mean(middle)

    def passes(share: float) -> str:
        level = float(output.min() + share * np.ptp(output))
        return f"{cell.output} > {level:.6g}*({unit_of(cell.equations[cell.output])})"

    # It must fall well below the level before it spikes again, or noise would give doublets.
    spikes: dict[str, Any] = {"spike": passes(0.6), "refractory": passes(0.3)}
    return Oscillator(**cell.arguments() | spikes, output=cell.output)
