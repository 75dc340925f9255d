"""The pacemaker timer's parameters, and its builder."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from brian2 import Clock, EventMonitor, Quantity, SpikeMonitor, ms, second

from ... import checks
from ...engine import quantities, seeds
from ...engine.recording import Recording
from ...errors import InputError, OutOfRange, notify
from ...theory import pacemakers as theory
from ..circuit import Circuit
from ..model import Model, parameter
from ..outcome import Outcome
from . import detector, fast, groups, stdp
from .population import Population, checked_resume

DT = 0.1 * ms
LONGEST_TRIAL = 200 * second  # the fast path counts steps in single precision


def _threshold(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return checks.choice(name, value, ("search", "online"))
    return checks.number(name, value, 0, above=True)


def _time(name: str, value: Any) -> Quantity:
    return quantities.quantity(name, value, second, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class PacemakerTimer(Model):
    kind: ClassVar[str] = "pacemakers"
    sequential: ClassVar[bool] = True
    default_trials: ClassVar[int] = 100
    fit_grid: ClassVar[dict[str, list[float]]] = {"interval_cv": [0.02, 0.04, 0.06, 0.08]}

    n_pacemakers: int = parameter(50_000, "cells in the population", checks.count)
    learning_rate: float = parameter(0.3, "r in eq. 2", checks.number, low=0, high=1)
    stdp_tau: Quantity = parameter(
        theory.TAU * second, "time constant in eq. 2", quantities.duration
    )
    first_cv: float = parameter(theory.FIRST_CV, "jitter of the first spike", checks.number, low=0)
    interval_cv: float = parameter(
        theory.INTERVAL_CV, "jitter of each interval", checks.number, low=0
    )
    interval_cv_sd: float = parameter(
        0.0, "spread of interval_cv across cells", checks.number, low=0
    )
    interval_scale: float = parameter(1.0, "factor on every interval", checks.number, low=0.25)
    blank: Quantity | None = parameter(
        None, "time after the cue without responses (250 to 350 ms)", _time
    )
    effector_delay: Quantity = parameter(
        20 * ms, "from the detector's spike to the response", _time
    )
    threshold: float | str = parameter(
        "search", "in baseline SDs; or search (eq. 4); or online", _threshold
    )
    trial_length: Quantity | None = parameter(
        None, "from cue to cue (target + 200 ms)", quantities.duration
    )
    resume: dict[str, np.ndarray] | None = parameter(
        None, "a result whose cells and weights to go on with", checked_resume
    )
    step: Quantity = field(default_factory=lambda: DT)  # another only for a changed clock's record

    def __post_init__(self) -> None:
        if self.target_steps <= self.blank_steps + self.bin_steps:
            raise OutOfRange(
                f"The target ({self.target}) is inside the blank ({self.blanked}), or within a bin "
                "of its end, so nothing could be learned. Choose a longer target or a shorter "
                "blank."
            )
        if self.length <= self.target + self.effector_delay + self.dt:
            raise InputError("trial_length must be longer than the target plus effector_delay.")
        if self.length > LONGEST_TRIAL:
            raise OutOfRange(
                "The target is outside the range of this model: a trial can last up to "
                f"{LONGEST_TRIAL}."
            )
        checks.fits_in_memory(f"n_pacemakers={self.n_pacemakers:,}", self.fast_bytes(1))

    @property
    def dt(self) -> Quantity:
        return self.step

    @cached_property
    def blanked(self) -> Quantity:
        if self.blank is not None:
            return self.blank
        return max(min(350 * ms * self.interval_scale, self.target - 50 * ms), 250 * ms)

    @cached_property
    def length(self) -> Quantity:
        """Of a trial, in whole bins."""
        tail = max(200 * ms * self.interval_scale, 2 * self.effector_delay)
        asked = self.target + tail if self.trial_length is None else self.trial_length
        per_bin = round(theory.BIN / float(DT))
        return math.ceil(round(float(asked / DT)) / per_bin) * per_bin * DT

    def _nearest_step(self, time: Quantity) -> int:
        """Halves go up, as in the detector's equations."""
        return int(float(time / self.dt) + 0.501)

    @cached_property
    def bin_steps(self) -> int:
        return self._nearest_step(groups.BIN)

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
        return float((self.resume or {}).get("threshold_sd", [detector.ONLINE_START])[0])

    @property
    def longest_good_lead(self) -> float:
        """A spike earlier than this before the stimulus gives a worse response than waiting."""
        return float(2 * self.effector_delay + self.dt / 2)

    def population(self, seed: int) -> Population:
        return Population.draw(self, seed) if self.resume is None else Population.of(self.resume)

    def fresh_trials(self, trials: int) -> int:
        return trials - trials // 2 if self.threshold == "search" else 0

    def describe(self) -> dict[str, Any]:
        size = self.n_pacemakers if self.resume is None else self.resume["weights"].size
        chosen = {
            "n_pacemakers": size,
            "blank": self.blanked,
            "trial_length": self.length,
        }
        return super().describe() | chosen

    def give_notices(self) -> None:
        if self.learning_rate and self.blanked < 350 * ms * self.interval_scale:
            notify(
                f"With a blank of {self.blanked} the cue's transient can pass for learning. "
                "Compare the result with learning_rate=0."
            )
        of_cells = "n_pacemakers", "interval_cv", "interval_cv_sd"
        changed = [
            name for name in of_cells if getattr(self, name) != self.declared()[name]["default"]
        ]
        if self.resume is not None and changed:
            notify(f"The cells come from `resume`, so {' and '.join(changed)} do not apply.")

    def before_run(self, circuit: Circuit) -> None:
        steps = float(groups.BIN / circuit.clock.dt)
        if abs(steps - round(steps)) > 1e-6 or steps < 1 / 2:
            raise InputError(
                f"{circuit.name} cannot run with a step of dt={circuit.clock.dt}: its detector "
                f"counts spikes in bins of {groups.BIN}, which must be a whole number of steps."
            )

    def parts(
        self, trials: int, name: str, clock: Clock, seed: int, **wiring: Any
    ) -> dict[str, Any]:
        return groups.assemble(self, trials, name, clock, seed, **wiring)

    def run_fast(self, trials: range, seed: int) -> Outcome:
        cells = self.population(seed)
        if self.resume is not None:  # the same seed must not replay the jitter that was learned
            seed = seeds.derive(seed, cells.weights[:1000].tobytes())
        activity = fast.run(self, cells, len(trials), self.fresh_trials(len(trials)), seed)
        return detector.conclude(self, activity, len(trials))

    def recording(self, circuit: Circuit, trials: int) -> Recording[Outcome]:
        if not hasattr(circuit, "schedule"):
            raise InputError("simulate gives the pacemaker timer its cues: build it without `cue`.")
        self.before_run(circuit)
        if circuit.clock.dt_ != float(self.dt):
            return replace(self, step=circuit.clock.dt).recording(circuit, trials)
        total = trials + self.fresh_trials(trials)
        circuit.schedule.remaining, circuit.detector.last_plastic_trial = total, trials
        bins = EventMonitor(
            circuit.detector, "bin", ["input", "baseline", "baseline_variance"], name="bt_bins"
        )
        spikes = SpikeMonitor(circuit.output, name="bt_responses")
        length = float(self.length)

        def read() -> Outcome:
            inputs, mean, variance = (
                getattr(bins, name)[:].reshape(total, -1)
                for name in ("input", "baseline", "baseline_variance")
            )
            weights = stdp.pending_weights(circuit.synapses)
            activity = detector.Activity(
                inputs, mean[:, 0], variance[:, 0], replace(circuit.cells, weights=weights)
            )
            outcome = detector.conclude(self, activity, trials)
            if self.threshold == "search":
                return outcome
            responses = np.full(trials, np.nan)
            trial, first = np.unique((spikes.t_[:] // length).astype(int), return_index=True)
            responses[trial[trial < trials]] = (spikes.t_[:] % length)[first[trial < trials]]
            return detector.with_responses(self, outcome, responses)

        duration = total * self.length + self.dt
        return Recording([bins, spikes], duration, duration, read)

    def hopeless(self) -> str | None:
        cells = self.population(0)
        timing = cells.first_spike_s, cells.interval_s, self.first_cv, cells.interval_cv
        peak = theory.learned_peak(float(self.target), *timing, float(self.stdp_tau))
        return f"jitter leaves a learned peak of only {peak:.1f} SD" if peak < 1 else None

    def caveat_if_edited(self) -> str | None:
        if self.threshold != "search":
            return None
        return (
            "The threshold search takes responses from the detector's recorded input, so changes "
            "after that point do not show. Give a number, or 'online', to record the output's "
            "spikes."
        )

    def circuit_bytes(self, trials: int) -> float:
        return 300.0 * self.n_pacemakers

    def fast_bytes(self, trials: int) -> float:
        return 150.0 * self.n_pacemakers + 200.0 * trials * self.trial_steps / self.bin_steps


def pacemaker_timer(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "pacemaker_timer*",
    cue: Any = None,
    stimulus: Any = None,
    seed: int | None = None,
    **parameters: Any,
) -> Circuit:
    """Jittering pacemakers whose synapses learn `target` by STDP (Xu & Baker 2016).

    The circuit has `pacemakers`, plastic `synapses`, the coincidence `detector`, and one `output`
    neuron. Trials follow one another: it cues itself `trials` times, which takes `duration`, or
    takes its cues from the group `cue`. The stimulus comes `target` after each cue, or with each
    spike of the group `stimulus`. A running circuit cannot search for its threshold afterwards, so
    unless `threshold` is a number it follows the online rule. `seed` fixes the population;
    otherwise `brian2.seed` does. `brian-timing models pacemaker-stdp` lists the `parameters`.

    Departures: the blank is up to 350 ms, not 250; the baseline SD, which the paper does not
    define, is that of one bin across trials; the detector fires at the end of a bin; the online
    rule is ours.
    """
    return PacemakerTimer.create(target, parameters).build(
        trials, name, seed, cue=cue, stimulus=stimulus
    )
