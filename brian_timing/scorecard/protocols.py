"""Runs one protocol on one model, on a local thread or a Dask worker."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import work
from ..circuit.abilities import Unable
from ..engine.brian.run_spec import Settings
from ..engine.brian.sandbox import adopt
from ..errors import InputError, OutOfRange, SimulationError, collecting_notices
from ..running.outcome import Outcome
from ..sweeps import machines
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
class ProtocolRun:
    """One protocol on one model. It is the piece of a comparison that is saved as one file."""

    point: int  # its index among all the runs of the comparison
    column: Column
    protocol: str
    settings: Settings
    number: int = 0  # a protocol is never split into several pieces

    def compute(self, job: work.Work | None = None) -> bytes:
        """Run the protocol. An error is passed on and not saved, so a later run tries again."""
        if job is None:
            adopt(self.settings)
        with work.using(job or work.Work(jobs=1, show_progress=False)), collecting_notices():
            try:
                rows = PROTOCOLS[self.protocol](self.column)
            except (Unable, OutOfRange) as refusal:
                cells = [failed_cell(name, refusal) for name in rows_of(self.protocol)]
            else:
                cells = [_cell(name, measure) for name, measure in rows.items()]
            record = {"cells": cells, **machines.of_this_process()}
        return Outcome({"response_s": np.zeros(0)}, record=record).to_bytes()


def _cell(name: str, measure: Callable[[], Any]) -> dict[str, Any]:
    try:
        return cell(name, measure())
    except CancelledError:
        raise
    except Exception as error:
        return failed_cell(name, error)
