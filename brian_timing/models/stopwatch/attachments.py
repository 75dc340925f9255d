"""The stop-watch's shortcut, its theory, and its paper's learning experiment."""

from functools import partial

from ...running.attachments import Attachments, Shortcut
from ...running.outcome import Outcome
from ...theory import laws
from . import replay, shortcut
from .learning import learning_experiment
from .measurement import StopwatchMeasurement, calibration_of, with_theory
from .parameters import Stopwatch


def _shortcut(model: Stopwatch) -> Shortcut | None:
    if not shortcut.applies(model):
        return None
    unit, calibration = model.noisy_unit, calibration_of(model)

    def run(trials: range, seed: int) -> Outcome:
        return with_theory(model, shortcut.run(model, calibration.setting.control, trials, seed))

    parts = {"output": 1}
    if unit.spike or unit.n_cells == 1:
        parts["units"] = model.n_units * unit.n_cells
    return Shortcut(run, partial(replay.run, model), parts, shortcut.n_bytes(model))


def _law(model: Stopwatch) -> laws.Law | None:
    passage = model.noisy_unit.theory
    if passage is None or not model.is_plain or model.mu is not None:
        return None
    control = calibration_of(model).setting.control
    return laws.order_statistic(passage(control), model.count_needed / model.n_units)


ATTACHMENTS = Attachments(
    Stopwatch, StopwatchMeasurement, _shortcut, law=_law, learning=learning_experiment
)
