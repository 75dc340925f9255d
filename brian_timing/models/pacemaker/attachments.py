"""The pacemaker timer's shortcut, and what a fit needs to know of it."""

from ...engine.brian import seeds
from ...engine.toolchain import compiler
from ...running.attachments import Attachments, Shortcut, suits_a_shortcut
from ...running.measurement import Measurement
from ...running.outcome import Arrays, Outcome
from ...running.recorder.activity import Activity
from ...running.recorder.selection import Selection
from ...theory import pacemakers as theory
from . import replay, shortcut
from .calibration import conclude
from .measurement import PacemakerMeasurement
from .parameters import PacemakerTimer
from .population import Population


def _measurement(model: PacemakerTimer) -> Measurement:
    """With `animals`, each animal is measured like one trial of any other timer."""
    return Measurement(model.target) if model.animals else PacemakerMeasurement(model)


def _shortcut(model: PacemakerTimer) -> Shortcut | None:
    if model.animals or not suits_a_shortcut(model) or compiler.find() is None:
        return None

    def cells_and_jitter(seed: int) -> tuple[Population, int]:
        cells = model.population(seed)
        if model.resume is not None:  # A resumed animal must not meet the jitter it learned from.
            seed = seeds.derive(seed, cells.weights[:1000].tobytes())
        return cells, seed

    def run(trials: range, seed: int) -> Outcome:
        (cells, seed), n = cells_and_jitter(seed), len(trials)
        return conclude(model, shortcut.run(model, cells, n, model.fresh_trials(n), seed), n)

    def run_again(kept: Arrays, seed: int, selection: Selection) -> Activity:
        return replay.run(model, *cells_and_jitter(seed), kept, selection)

    size = model.describe()["n_pacemakers"]
    return Shortcut(run, run_again, {"pacemakers": size, "detector": 1, "output": 1}, 150.0 * size)


def _hopeless(model: PacemakerTimer) -> str | None:
    cells = model.population(0)
    timing = cells.first_spike_s, cells.interval_s, model.first_cv, cells.interval_cv
    peak = theory.learned_peak(float(model.target), *timing, float(model.stdp_tau))
    return f"jitter leaves a learned peak of only {peak:.1f} SD" if peak < 1 else None


ATTACHMENTS = Attachments(
    PacemakerTimer,
    _measurement,
    _shortcut,
    hopeless=_hopeless,
    fit_grid={"interval_cv": [0.02, 0.04, 0.06, 0.08]},
)
