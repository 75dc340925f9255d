"""From the binned input to responses: the threshold, searched for or learned."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...readout.responses import timing_error
from ...theory import pacemakers as theory
from ..outcome import Outcome
from .population import Population

if TYPE_CHECKING:
    from .model import PacemakerTimer

SEARCHED = np.arange(10, 301) / 10  # eq. 4: 1 to 30 SD
ONLINE_START = 7.0
# The online rule's steps, in SD. A false alarm costs far more than a late response, and these
# settle where one trial in 21 that moves the threshold is a false alarm.
ONLINE_DOWN, ONLINE_UP = 0.1, 2.0


@dataclass(frozen=True)
class Activity:
    """A row a trial: the learning trials, then any fresh ones with the weights frozen."""

    input: np.ndarray
    baseline: np.ndarray
    variance: np.ndarray
    cells: Population  # with the final weights

    @property
    def in_sds(self) -> np.ndarray:
        return (self.input - self.baseline[:, None]) / np.sqrt(np.maximum(self.variance, 1e-12))[
            :, None
        ]


def firing_times(model: "PacemakerTimer", in_sds: np.ndarray, threshold: float) -> np.ndarray:
    """The end of the first bin above threshold after the blank, or else the stimulus."""
    ends = np.arange(1, in_sds.shape[-1] + 1) * model.bin_steps
    open_bins = (ends - model.bin_steps >= model.blank_steps) & (ends < model.target_steps)
    return np.where((in_sds > threshold) & open_bins, ends, model.target_steps).min(
        axis=-1
    ) * float(model.dt)


def _online(model: "PacemakerTimer", in_sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Firing times, and the threshold before each trial and after the last."""
    thresholds, fired = [model.first_threshold], []
    for trial in in_sds:
        fired.append(float(firing_times(model, trial, thresholds[-1])))
        lead = model.target_steps * float(model.dt) - fired[-1]
        late, early = lead < float(model.dt) / 2, lead > model.longest_good_lead
        thresholds.append(max(thresholds[-1] - late * ONLINE_DOWN + early * ONLINE_UP, 1))
    return np.array(fired), np.array(thresholds)


def _input_peaks(model: "PacemakerTimer", in_sds: np.ndarray, scored: slice) -> tuple[dict, dict]:
    """Each trial's highest bin after the blank, and the mean input's peak near the target."""
    centres = (np.arange(in_sds.shape[1]) + 0.5) * theory.BIN
    seen = np.where(centres > float(model.blanked), in_sds, -np.inf)
    columns = {"input_peak_sd": seen.max(axis=1), "input_peak_s": centres[seen.argmax(axis=1)]}
    lag = centres - float(model.target)
    period = max(model.interval_scale * theory.INTERVAL_MEAN, 2 * theory.BIN)
    mean = np.where(
        (lag > -0.75 * period) & (lag < 0.25 * period), seen[scored].mean(axis=0), -np.inf
    )
    return columns, {
        "input_peak_sd": float(mean.max()),
        "input_peak_s": float(centres[mean.argmax()]),
    }


def conclude(model: "PacemakerTimer", activity: Activity, trials: int) -> Outcome:
    target, delay = float(model.target), float(model.effector_delay)
    in_sds, fresh = np.split(activity.in_sds, [trials])
    scored = slice(trials // 2, trials)

    def total_error(rows: np.ndarray, threshold: float) -> float:
        return timing_error(firing_times(model, rows, threshold) + delay, target)["total_error_s"]

    fixed, measures = {}, {}
    if model.threshold == "online":
        fired, thresholds = _online(model, in_sds)
    else:
        threshold = model.first_threshold
        if model.threshold == "search":
            errors = np.array([total_error(in_sds[scored], each) for each in SEARCHED]).round(12)
            best = SEARCHED[errors == errors.min()]
            threshold = float(best[best.size // 2])  # of equals, the safest on other trials
            fixed = {"searched_sd": SEARCHED, "searched_error_s": errors}
            measures = {"fresh_error_s": total_error(fresh, threshold)}
        fired, thresholds = firing_times(model, in_sds, threshold), np.full(trials + 1, threshold)
    peak_columns, peak = _input_peaks(model, in_sds, scored)
    weights = activity.cells.weights
    outcome = Outcome(
        {"threshold_sd": thresholds[:-1], **peak_columns},
        rows={"input": activity.input[:trials], "input_sd": in_sds},
        fixed={
            "time_s": (np.arange(in_sds.shape[1]) + 0.5) * theory.BIN,
            "blank_s": np.array(float(model.blanked)),
            "threshold_sd": thresholds[-1:],
            **vars(activity.cells),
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


def with_responses(model: "PacemakerTimer", outcome: Outcome, responses: np.ndarray) -> Outcome:
    """Add the responses, and their statistics over the last half of the trials."""
    stimulus_driven = model.target_steps * float(model.dt) + float(model.effector_delay)
    learned = responses < stimulus_driven - float(model.dt) / 2
    scored = slice(responses.size // 2, None)
    errors = timing_error(responses[scored], float(model.target))
    own = {f"settled_{name}" if name == "bias_s" else name: value for name, value in errors.items()}
    own["learned_share"] = float(learned[scored].mean())
    columns = {"response_s": responses, "learned": learned}
    return replace(
        outcome, columns=columns | outcome.columns | columns, measures=own | outcome.measures | own
    )
