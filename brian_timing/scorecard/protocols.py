"""Runs one protocol on one model, on a local thread or a Dask worker."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..circuit.abilities import Unable
from ..errors import InputError, OutOfRange, SimulationError, collecting_notices
from ..running.outcome import Outcome
from ..sweeps.pools import Piece
from . import disturbed, neural, timing
from .cells import CANNOT, FAILED, cell, unmeasured
from .column import Column
from .phenomena import PHENOMENA

PROTOCOLS: dict[str, Callable[[Column], timing.Rows]] = {
    "ready-set-go": disturbed.ready_set_go,
    "relearning": disturbed.relearning,
    "dopamine": disturbed.dopamine,
    "acetylcholine": disturbed.acetylcholine,
    "timing": timing.timing,
    "activity": neural.activity,
    "simultaneous": timing.simultaneous,
    "gap": disturbed.gap,
    "distractor": disturbed.distractor,
}


def rows_of(protocol: str) -> list[str]:
    """List the findings that a protocol measures."""
    return [name for name, each in PHENOMENA.items() if each.protocol == protocol]


def failed_cell(name: str, error: Exception) -> dict[str, Any]:
    """Make the cell of a finding that an error kept us from measuring."""
    if isinstance(error, Unable | OutOfRange):
        return unmeasured(name, CANNOT, error.cause if isinstance(error, Unable) else str(error))
    ours = isinstance(error, InputError | SimulationError)
    return unmeasured(name, FAILED, str(error) if ours else f"{type(error).__name__}: {error}")


@dataclass(frozen=True)
class ProtocolRun(Piece):
    """One protocol on one model. Each such run is a point of the comparison, with one piece."""

    column: Column
    protocol: str

    def compute(self) -> Outcome:
        """Run the protocol. An error is passed on and not saved, so a later run tries again."""
        with collecting_notices():
            try:
                rows = PROTOCOLS[self.protocol](self.column)
            except (Unable, OutOfRange) as refusal:
                cells = [failed_cell(name, refusal) for name in rows_of(self.protocol)]
            else:
                cells = [_cell(name, measure) for name, measure in rows.items()]
        return Outcome({"response_s": np.zeros(0)}, record={"cells": cells})


def _cell(name: str, measure: Callable[[], Any]) -> dict[str, Any]:
    try:
        return cell(name, measure())
    except CancelledError:
        raise
    except Exception as error:
        return failed_cell(name, error)
