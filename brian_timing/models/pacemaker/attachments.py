"""The pacemaker timer's shortcut, and what a fit needs to know of it."""

from functools import partial

from ...engine.toolchain import compiler
from ...running.attachments import Attachments, Shortcut, suits_a_shortcut
from ...running.measurement import Measurement
from ...theory import pacemakers as theory
from . import replay, shortcut
from .measurement import PacemakerMeasurement
from .parameters import PacemakerTimer


def _measurement(model: PacemakerTimer) -> Measurement:
    """With `animals`, each animal is measured like one trial of any other timer."""
    return Measurement(model.target) if model.animals else PacemakerMeasurement(model)


def _shortcut(model: PacemakerTimer) -> Shortcut | None:
    if model.animals or model.cell or not suits_a_shortcut(model) or compiler.find() is None:
        return None
    run, run_again = partial(shortcut.learn, model), partial(replay.run, model)
    size = model.describe()["n_pacemakers"]
    return Shortcut(run, run_again, {"pacemakers": size, "detector": 1, "output": 1}, 150.0 * size)


def _hopeless(model: PacemakerTimer) -> str | None:
    cells = model.population(0)
    first_cv = model.first_cv if model.cell is None else cells.interval_cv.mean()
    timing = cells.first_spike_s, cells.interval_s, first_cv, cells.interval_cv
    peak = theory.learned_peak(float(model.target), *timing, float(model.stdp_tau))
    return f"jitter leaves a learned peak of only {peak:.1f} SD" if peak < 1 else None


ATTACHMENTS = Attachments(
    PacemakerTimer,
    _measurement,
    _shortcut,
    as_released={"reading": "printed"},
    hopeless=_hopeless,
    fit_grid={"interval_cv": [0.02, 0.04, 0.06, 0.08]},
)
