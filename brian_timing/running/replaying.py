"""Record a shortcut's trials from Brian's objects, which are given what the shortcut drew."""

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
from .recorder.monitors import Monitors
from .recorder.recorded import Recorded
from .recorder.request import Request


def _set_up(
    build: Callable[[], Circuit], request: Request, period: float | None
) -> tuple[Circuit, RunSpec[Outcome]]:
    circuit, n_trials = build(), len(request.trials)
    trials = rows.in_order(circuit, request.contents, 1 if period else n_trials)
    monitors = Monitors(circuit, request, trials, period=period)

    def read() -> Outcome:
        return Outcome({"response_s": np.full(n_trials, np.nan)}, recorded=monitors.read())

    duration = monitors.window.stop * second
    return circuit, RunSpec([], duration, duration, read, window=monitors.window)


def through_the_circuit(
    build: Callable[[], Circuit], request: Request | None, period: float | None = None
) -> Recorded:
    """`build` makes a circuit of the kept trials alone, with nothing left to chance."""
    if request is None:
        return Recorded()
    set_up = partial(_set_up, build, request, period)
    with collecting_notices():
        route = routes.choose_route("auto", set_up)
    return routes.run(set_up, route, seed=0, weight=0).recorded or Recorded()
