"""The beat frequency model's shortcut, its theory, and its papers' drug experiment."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ... import quantities
from ...running.attachments import Attachments, Shortcut, suits_a_shortcut
from ...theory import laws
from . import replay, shortcut
from .calibration import BeatFrequency
from .measurement import BeatFrequencyMeasurement


def _shortcut(model: BeatFrequency) -> Shortcut | None:
    is_smooth = model.cell.repeats and not model.cell.resets
    if model.is_spiking or not (suits_a_shortcut(model) and is_smooth):
        return None
    n_bytes = 200.0 * model.n_criteria + 2000 * model.size
    run, run_again = partial(shortcut.run, model), partial(replay.run, model)
    return Shortcut(run, run_again, {"output": 1}, n_bytes)


def _law(model: BeatFrequency) -> laws.Law | None:
    plain = model.memory_distribution == "gaussian" and model.frequency_noise_kind == "shared"
    known = plain and model.speeds == [1, 1] and not model.is_spiking
    return laws.beat_frequency(model.frequency_noise) if known else None


def _sessions(
    bank_with: Callable[..., BeatFrequency], doses: Sequence[tuple[float, float]]
) -> list[dict[str, Any]]:
    """Return the builder's keywords for each drug session, with the earlier ones as its training.

    All sessions get the trial length and the bank size that the most demanding one needs.
    """
    dopamine = [dose for dose, _ in doses]
    slowest = bank_with(dopamine=min(dopamine), training=doses)
    duration = quantities.like(slowest.observed, slowest.target)
    size = bank_with(dopamine=max(dopamine), training=doses, duration=duration).size
    return [
        {"duration": duration, "n_oscillators": size, "dopamine": dose, "training": doses[:number]}
        for number, dose in enumerate(dopamine)
    ]


ATTACHMENTS = Attachments(
    BeatFrequency, BeatFrequencyMeasurement, _shortcut, law=_law, sessions=_sessions
)
