"""The pacemaker timer's parameters, their checks, and the population of cells that they give."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second
from scipy import special

from ... import checks, quantities
from ...arrays import drawn_again
from ...circuit.parameters import Parameters, checked, fraction
from ...errors import InputError, OutOfRange, notify
from ...neurons.cycles import Cycles
from ...neurons.embedding import INPUT
from ...neurons.firing import noisy_cycles
from ...neurons.oscillator import Oscillator
from ...neurons.roles import as_oscillator, with_spikes
from ...theory import pacemakers as theory
from .population import SHORTEST, Population, checked_resume

SHORTEST_MEAN = 0.008  # The wide population of the figures has a few cells that would be faster.
DT, BIN = 0.1 * ms, theory.BIN * second
LONGEST_TRIAL = 200 * second  # the shortcut counts steps in single precision
# These are the online threshold's start and steps, in baseline SDs. A false alarm costs far more
# than a late response, so the threshold settles where there is one for every 20 late responses.
ONLINE_START, ONLINE_DOWN, ONLINE_UP = 7.0, 0.1, 2.0
TRAINING_TRIALS = 50  # enough to learn an interval, before a task's own trials
_time = partial(quantities.quantity, unit=second, low=0)


def _threshold(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return checks.choice(name, value, ("search", "online"))
    return checks.number(name, value, 0, above=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class PacemakerTimer(Parameters):
    cell: Oscillator | None = checked(as_oscillator)
    reading: str | None = checked(checks.choice, options=("figures", "printed"))
    n_pacemakers: int = checked(checks.count)
    learning_rate: float = checked(fraction)
    stdp_tau: Quantity = checked(quantities.duration)
    first_cv: float = checked(checks.number, low=0)
    interval_cv: float = checked(checks.number, low=0)
    interval_cv_sd: float | None = checked(checks.number, low=0)
    interval_sd: Quantity | None = checked(_time)
    interval_scale: float = checked(checks.number, low=0.25)
    blank: Quantity | None = checked(_time)
    effector_delay: Quantity = checked(_time)
    threshold: float | str = checked(_threshold)
    trial_length: Quantity | None = checked(quantities.duration)
    resume: dict[str, np.ndarray] | None = checked(checked_resume)
    animals: int | None = None
    step: Quantity | None = None  # the clock's, if the user has changed it

    def __post_init__(self) -> None:
        if self.target_steps <= self.blank_steps + self.bin_steps:
            raise OutOfRange(
                f"The target ({self.target}) is inside the blank ({self.blanked}), or within a bin "
                "of its end, so nothing could be learned. Lengthen the target or shorten the blank."
            )
        if self.length <= self.target + self.effector_delay + self.dt:
            raise InputError("trial_length must be longer than the target plus effector_delay.")
        if self.length > LONGEST_TRIAL:
            raise OutOfRange(f"The target is outside the range: a trial can last {LONGEST_TRIAL}.")
        if self.cell is not None:
            self._check_cell()
        elif "of_cells" in (self.resume or {}):
            raise InputError("The result in `resume` was made with a `cell`: give that cell again.")

    def _check_cell(self) -> None:
        for name in ("first_cv", "interval_cv", "interval_cv_sd"):
            if not self.is_default(name):
                raise InputError(f"{name} does not apply to a cell, whose own noise is its jitter.")
        usual = self.interval_scale * theory.INTERVAL_MEAN
        needed = np.array([usual]) if self.resume is None else self.resume["interval_s"]
        if needed.min() < self.reach[0] or needed.max() > self.reach[1]:
            rates = " to ".join(dict.fromkeys(f"{1 / x:.3g}" for x in (needed.max(), needed.min())))
            raise InputError(
                f"The pacemakers need {rates} Hz, and {self.cycles.describe_reach()}. Change "
                "interval_scale, or the cell's control_range."
            )

    @property
    def dt(self) -> Quantity:
        return self.step or (DT if self.cell is None else self.cell.dt)

    @property
    def _lowest_rate(self) -> float:
        return 1 / (self.interval_scale * (theory.INTERVAL_MEAN + 3 * self.spread_of_intervals))

    @cached_property
    def spiking_cell(self) -> Oscillator:
        assert self.cell is not None
        return with_spikes(self.cell, self._lowest_rate)

    @cached_property
    def cycles(self) -> Cycles:
        return noisy_cycles(self.spiking_cell, self._lowest_rate)

    @property
    def reach(self) -> tuple[float, float]:
        """The shortest and the longest mean interval that the cell can have."""
        return 1 / self.cycles.reach[1], 1 / self.cycles.reach[0]

    @cached_property
    def from_figures(self) -> bool:
        if self.reading is not None:
            return self.reading == "figures"
        # Every result has its blank, but only one of the figures' reading is marked.
        saved = self.resume or {}
        return "from_figures" in saved or "blank_s" not in saved

    def blank_for(self, from_figures: bool) -> Quantity:
        if self.blank is not None:
            return self.blank
        if from_figures:
            return 250 * ms * max(self.interval_scale, 1)
        # The printed cells keep in step for longer, so the cue's transient outlasts 250 ms.
        return max(min(350 * ms * self.interval_scale, self.target - 50 * ms), 250 * ms)

    @cached_property
    def blanked(self) -> Quantity:
        return self.blank_for(self.from_figures)

    def lead_for(self, from_figures: bool) -> Quantity:
        """How long before the end of a bin the detector's spike is dated.

        In figure 5A it is at the centre. No response can come before the bin is complete, though.
        """
        return min(BIN / 2, self.effector_delay) if from_figures else 0 * ms

    @cached_property
    def lead(self) -> Quantity:
        return self.lead_for(self.from_figures)

    @cached_property
    def spread_of_intervals(self) -> float:
        if self.interval_sd is not None:
            return float(self.interval_sd)
        return theory.INFERRED_INTERVAL_SD if self.from_figures else theory.INTERVAL_SD

    @cached_property
    def spread_of_cvs(self) -> float:
        if self.interval_cv_sd is not None:
            return self.interval_cv_sd
        return self.from_figures * theory.INFERRED_CV_SD * (self.interval_cv / theory.INTERVAL_CV)

    @cached_property
    def length(self) -> Quantity:
        """The length of a trial, rounded up to whole bins."""
        tail = max(200 * ms * self.interval_scale, 2 * self.effector_delay)
        asked = self.target + tail if self.trial_length is None else self.trial_length
        per_bin = round(theory.BIN / float(DT))
        return math.ceil(round(float(asked / DT)) / per_bin) * per_bin * DT

    def _nearest_step(self, time: Quantity) -> int:
        """Round a time to steps. Halves are rounded up, as in the detector's equations."""
        return int(float(time / self.dt) + 0.501)

    @cached_property
    def bin_steps(self) -> int:
        return self._nearest_step(BIN)

    @cached_property
    def target_steps(self) -> int:
        return self._nearest_step(self.target)

    @cached_property
    def blank_steps(self) -> int:
        return self._nearest_step(self.blanked)

    @cached_property
    def trial_steps(self) -> int:
        return self._nearest_step(self.length)

    @property
    def first_threshold(self) -> float:
        if not isinstance(self.threshold, str):
            return self.threshold
        return float((self.resume or {}).get("threshold_sd", [ONLINE_START])[0])

    def fresh_trials(self, trials: int) -> int:
        """Return how many extra trials, with the weights frozen, test a threshold from a search."""
        return trials - trials // 2 if self.threshold == "search" else 0

    def population(self, seed: int) -> Population:
        """Draw cells like those of the rat's lateral reticular nucleus, with uniform weights."""
        if self.resume is not None:
            return Population.of(self.resume)
        rng, n = np.random.default_rng(seed), self.n_pacemakers
        if self.cell is not None:
            usual = np.multiply(
                self.interval_scale, [theory.INTERVAL_MEAN, self.spread_of_intervals]
            )
            low, high = self.reach
            interval = drawn_again(partial(rng.normal, *usual), n, lambda x: (x < low) | (x > high))
            jitter = np.maximum(self.cycles.column("cv", 1 / interval), 0)
            return Population(interval, interval, jitter, rng.random(n))
        first = rng.normal(theory.FIRST_MEAN, theory.FIRST_SD, n)
        means = rng.normal(theory.INTERVAL_MEAN, self.spread_of_intervals, n)
        interval = self.interval_scale * np.maximum(means, SHORTEST_MEAN)
        weights = rng.random(n)
        draw_cvs = partial(rng.normal, self.interval_cv, self.spread_of_cvs)
        if self.from_figures:
            cv = drawn_again(draw_cvs, n, lambda x: x < 0)
        else:
            cv = np.maximum(draw_cvs(n), 0)
        return Population(np.maximum(first, SHORTEST), interval, cv, weights)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "reading": "figures" if self.from_figures else "printed",
            "n_pacemakers": self.n_pacemakers
            if self.resume is None
            else self.resume["weights"].size,
            "interval_sd": self.spread_of_intervals * second,
            "interval_cv_sd": None if self.cell else self.spread_of_cvs,
            "blank": self.blanked,
            "trial_length": self.length,
        }

    def give_notices(self) -> None:
        is_wide = self.spread_of_intervals >= theory.INFERRED_INTERVAL_SD
        transient = (250 if is_wide else 350) * ms * self.interval_scale
        if self.learning_rate and self.blanked < transient:
            notify(
                f"With a blank of {self.blanked} the cue's transient can pass for learning. "
                "Compare the result with learning_rate=0."
            )
        if self.cell is not None and self.resume is None and self.spread_of_intervals:
            limits = np.divide(self.reach, self.interval_scale) - theory.INTERVAL_MEAN
            beyond = special.ndtr(limits * [1, -1] / self.spread_of_intervals).sum()
            if beyond > 0.05:
                notify(
                    f"{beyond:.0%} of the population's intervals are drawn again, because "
                    f"{self.cycles.describe_reach()}."
                )
        if self.cell is None and INPUT in (self.equations or ()):
            notify(
                f"The pacemakers of eq. 1 have no membrane, so {INPUT} needs a `cell` to act on."
            )
        of_cells = "n_pacemakers", "interval_cv", "interval_cv_sd", "interval_sd"
        changed = [name for name in of_cells if not self.is_default(name)]
        if self.resume is not None and changed:
            notify(f"The cells come from `resume`, which overrides {' and '.join(changed)}.")

    def __str__(self) -> str:
        return f"n_pacemakers={self.n_pacemakers:,}"
