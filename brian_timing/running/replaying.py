"""Record a shortcut's trials by running Brian's objects with the values that it drew."""

from collections.abc import Callable
from functools import partial

import numpy as np
from brian2 import second

from ..circuit.circuit import Circuit
from ..engine.brian.run_spec import RunSpec
from ..errors import collecting_notices
from . import routes
from .outcome import Outcome
from .recorder import rows
from .recorder.activity import Activity
from .recorder.monitors import Monitors
from .recorder.selection import Selection


def _set_up(
    build: Callable[[], Circuit], selection: Selection, period: float | None
) -> tuple[Circuit, RunSpec[Outcome]]:
    circuit, n_trials = build(), len(selection.trials)
    trials = rows.in_order(circuit, selection.contents, 1 if period else n_trials)
    monitors = Monitors(circuit, selection, trials, in_turn=bool(period))
    spans, window = monitors.every(period or 0)

    def read() -> Outcome:
        return Outcome({"response_s": np.full(n_trials, np.nan)}, activity=monitors.read(spans))

    duration = window.stop * second
    return circuit, RunSpec([], duration, duration, read, window=window)


def through_the_circuit(
    build: Callable[[], Circuit], selection: Selection | None, period: float | None = None
) -> Activity:
    """`build` must make a circuit of the recorded trials alone, with no randomness left in it."""
    if selection is None:
        return Activity()
    set_up = partial(_set_up, build, selection, period)
    with collecting_notices():
        route = routes.choose_route("auto", set_up)
    return routes.run(set_up, route, seed=0, weight=0).activity or Activity()
