"""Find the detector's threshold, by search or online, and turn its binned input into responses."""

from dataclasses import dataclass, replace

import numpy as np

from ...readout.coincidences import SEARCHED_SD, best_threshold, first_crossings
from ...readout.responses import timing_error
from ...running.outcome import Outcome
from ...theory import pacemakers as theory
from .parameters import ONLINE_DOWN, ONLINE_UP, PacemakerTimer
from .population import Population


@dataclass(frozen=True)
class DetectorInput:
    """Each row is a trial. The learning trials come first, then any with the weights frozen."""

    input: np.ndarray
    baseline: np.ndarray
    variance: np.ndarray
    cells: Population  # with the final weights

    @property
    def in_sds(self) -> np.ndarray:
        sd = np.sqrt(np.maximum(self.variance, 1e-12))
        return (self.input - self.baseline[:, None]) / sd[:, None]


def _online(
    model: PacemakerTimer, inputs: np.ndarray, times: np.ndarray, stimulus: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detector's spike times, and its threshold before each trial and after the last."""
    thresholds, fired, half_step = [model.first_threshold], [], float(model.dt) / 2
    for trial in inputs:
        fired.append(float(first_crossings(trial, times, thresholds[-1], stimulus)))
        lead = stimulus - fired[-1]
        # With a lead of over twice the delay, the response is worse than waiting.
        late = lead < float(model.lead) + half_step
        early = lead > 2 * float(model.effector_delay) + half_step
        thresholds.append(max(thresholds[-1] - late * ONLINE_DOWN + early * ONLINE_UP, 1))
    return np.array(fired), np.array(thresholds)


def _input_peaks(model: PacemakerTimer, in_sds: np.ndarray, scored: slice) -> tuple[dict, dict]:
    """Return each trial's highest bin after the blank, and the mean input's peak at the target."""
    centres = (np.arange(in_sds.shape[1]) + 0.5) * theory.BIN
    seen = np.where(centres > float(model.blanked), in_sds, -np.inf)
    columns = {"input_peak_sd": seen.max(axis=1), "input_peak_s": centres[seen.argmax(axis=1)]}
    lag = centres - float(model.target)
    period = max(model.interval_scale * theory.INTERVAL_MEAN, 2 * theory.BIN)
    near = (lag > -0.75 * period) & (lag < 0.25 * period)
    mean = np.where(near, seen[scored].mean(axis=0), -np.inf)
    peak = {"input_peak_sd": float(mean.max()), "input_peak_s": float(centres[mean.argmax()])}
    return columns, peak


def conclude(model: PacemakerTimer, binned: DetectorInput, trials: int) -> Outcome:
    target, delay = float(model.target), float(model.effector_delay)
    in_sds, fresh = np.split(binned.in_sds, [trials])
    scored = slice(trials // 2, trials)
    # A bin can fire the detector if it lies between the blank and the stimulus. One that ends with
    # the stimulus counts if it is dated earlier.
    steps = np.arange(1, in_sds.shape[1] + 1) * model.bin_steps
    last_end = model.target_steps if model.lead else model.target_steps - 1
    is_open = (steps - model.bin_steps >= model.blank_steps) & (steps <= last_end)
    times = steps[is_open] * float(model.dt) - float(model.lead)
    stimulus = model.target_steps * float(model.dt)
    inputs, fresh = in_sds[:, is_open], fresh[:, is_open]

    threshold, fixed, measures = model.first_threshold, {}, {}
    if model.threshold == "search":
        threshold, errors = best_threshold(inputs[scored], times, target, delay, stimulus)
        fixed = {"searched_sd": SEARCHED_SD, "searched_error_s": errors}
        responses = first_crossings(fresh, times, threshold, stimulus) + delay
        measures = {"fresh_error_s": timing_error(responses, target)["total_error_s"]}
    if model.threshold == "online":
        fired, thresholds = _online(model, inputs, times, stimulus)
    else:
        fired = first_crossings(inputs, times, threshold, stimulus)
        thresholds = np.full(trials + 1, threshold)
    peak_columns, peak = _input_peaks(model, in_sds, scored)
    weights = binned.cells.weights
    outcome = Outcome(
        {"threshold_sd": thresholds[:-1], **peak_columns},
        rows={"input": binned.input[:trials], "input_sd": in_sds},
        fixed={
            "time_s": (np.arange(in_sds.shape[1]) + 0.5) * theory.BIN,
            "blank_s": np.array(float(model.blanked)),
            **({"from_figures": np.array(True)} if model.from_figures else {}),
            **({"of_cells": np.array(True)} if model.cell else {}),
            "threshold_sd": thresholds[-1:],
            **vars(binned.cells),
            **fixed,
        },
        measures={
            **measures,
            "threshold_sd": float(thresholds[-1]),
            **peak,
            "weight_mean": float(weights.mean()),
            "weight_sd": float(weights.std()),
        },
    )
    return with_responses(model, outcome, fired + delay)


def with_responses(model: PacemakerTimer, outcome: Outcome, responses: np.ndarray) -> Outcome:
    """Add the responses, and their statistics over the last half of the trials."""
    stimulus_driven = model.target_steps * float(model.dt) + float(model.effector_delay)
    # A learned response is earlier by at least a step, and by at least the lead.
    learned = responses < stimulus_driven - float(max(model.dt, model.lead)) / 2
    scored = slice(responses.size // 2, None)
    errors = timing_error(responses[scored], float(model.target))
    own = {f"settled_{name}" if name == "bias_s" else name: value for name, value in errors.items()}
    own["learned_share"] = float(learned[scored].mean())
    columns = {"response_s": responses, "learned": learned}
    # The new entries come first in the tables, and replace any old ones of the same name.
    columns, measures = columns | outcome.columns | columns, own | outcome.measures | own
    return replace(outcome, columns=columns, measures=measures)
