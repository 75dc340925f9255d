"""One protocol on one model: the task that a thread or a Dask worker gets."""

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
    return [name for name, each in PHENOMENA.items() if each.protocol == protocol]


def failed_cell(name: str, error: Exception) -> dict[str, Any]:
    if isinstance(error, Unable | OutOfRange):
        return unmeasured(name, CANNOT, error.cause if isinstance(error, Unable) else str(error))
    ours = isinstance(error, InputError | SimulationError)
    return unmeasured(name, FAILED, str(error) if ours else f"{type(error).__name__}: {error}")


@dataclass(frozen=True)
class ProtocolRun:
    point: int  # its place among all pieces
    column: Column
    protocol: str
    settings: Settings
    number: int = 0

    def compute(self, job: work.Work | None = None) -> bytes:
        """A protocol that fails raises, so that it is not saved and a later run tries again."""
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
