"""A small result of each kind. `python tests/saved_results.py FOLDER` saves them as fixtures."""

import sys
from pathlib import Path

from brian2 import second

import brian_timing as bt

WATCH, SMALL = "stopwatch-abstract", {"trials": 12, "seed": 1}
MAKERS = {
    "responses": lambda: bt.simulate(
        WATCH, [1, 2] * second, record_activations=True, n_units=5, **SMALL
    ),
    "learning": lambda: bt.learn(WATCH, [(1 * second, 10), (1.2 * second, 10)], seed=1),
    "envelope": lambda: bt.simulate("sbf-cosine", [2, 3] * second, **SMALL),
    "drugs": lambda: bt.drug_sessions("sbf-cosine", 2 * second, [{}, {"dopamine": 0.1}], **SMALL),
    "pacemakers": lambda: bt.simulate("pacemaker-stdp", 0.5 * second, n_pacemakers=100, **SMALL),
    "reproduction": lambda: bt.reproduction_task(WATCH, [1, 2] * second, **SMALL),
    "bisection": lambda: bt.bisection_task(WATCH, [1, 1.3, 1.5, 2] * second, **SMALL),
    "peak": lambda: bt.peak_task(WATCH, [4, 6] * second, **SMALL),
    "fit": lambda: bt.fit("bisection", MAKERS["bisection"](), [WATCH]),
}
RECORD = {"record": ["units.spikes", "units.armed"], "record_trials": 3, "record_step": second / 10}
WITH_SPIKES = {
    "recording": lambda: bt.simulate(WATCH, [1, 2] * second, n_units=2, **RECORD, **SMALL),
    "spikes": lambda: bt.analyze("spikes", WITH_SPIKES["recording"]()),
}
SESSIONS = {
    "session": lambda: bt.session(
        WATCH, bt.tasks.Drl(second), animals=2, n_units=2, **RECORD, **SMALL
    ),
}


def sweep(folder):
    return bt.sweep(WATCH, 1 * second, {"n_units": [5, 10]}, out=folder, **SMALL)


def wrapped(target, *, trials=1, n_units=5):
    return bt.stopwatch(target, trials=trials, n_units=n_units, unit=bt.Markov())


# A folder of each was saved by the second release, and lacks its last piece.
RESUMABLE = {
    "sweep_by_name": lambda out: bt.sweep(
        "drift-diffusion", 1 * second, {"threshold": [33, 66]}, out=out, **SMALL
    ),
    "sweep_of_pacemakers": lambda out: bt.sweep(
        "pacemaker-stdp", 0.5 * second, {"n_pacemakers": [20, 40]}, out=out, **SMALL
    ),
    "sweep_wrapped": lambda out: bt.sweep(
        wrapped, 1 * second, {"n_units": [5, 10]}, out=out, **SMALL
    ),
}


if __name__ == "__main__":
    for kind, make in (MAKERS | WITH_SPIKES | SESSIONS).items():
        make().save(Path(sys.argv[1], kind))
    sweep(Path(sys.argv[1], "sweep"))
    for path in [
        *Path(sys.argv[1]).glob("*/*.png"),
        *Path(sys.argv[1]).glob("sweep/pieces/.lock"),
    ]:
        path.unlink()
