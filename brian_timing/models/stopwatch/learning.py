"""Learning from early or late feedback (Almeida & Ledberg 2010, eq. 10).

The rule divides the rate by 1 + beta after an early response and by 1 - beta after a late one.
Here it acts on the duration that the stop-watch is set to, which is inverse to the rate.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from brian2 import Equations, NeuronGroup, Quantity, SpikeMonitor, second
from numpy.polynomial import Polynomial

from ... import work
from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.brian.run_spec import RunSpec
from ...engine.numerics.table import table
from ...errors import InputError, OutOfRange, SimulationError
from ...running.outcome import Outcome
from . import shortcut
from .calibration import Calibration
from .circuit import READOUTS, network
from .control import ControlCurve, polynomial_code
from .measurement import at_controls
from .parameters import Stopwatch
from .unit_code import UnitCode

HEADROOM = (2.0, 1.6, 1.3, 1.1)  # Learning may pass the targets by the first factor within reach.
TEACHER = """
answered : 1
elapsed : second
onset : second
trial : 1
log_duration : 1
change : 1
early = int(answered > 0 and elapsed < wanted(0*second, int(trial))) : 1
"""
ON_RESPONSE = "answered = 1\nelapsed = t - onset\narmed_pre = 0"
TRIAL_ENDS = "trial < n_trials and (answered > 0 or t - onset > limit)"
RULE = """
change = clip(log_duration + early*(up - down) + down, shortest, longest) - log_duration  # eq. 10
log_duration += change
trial += 1
answered = 0
onset = t + dt
"""


@dataclass(frozen=True)
class Learner:
    model: Stopwatch  # its target is the duration at the start
    targets: np.ndarray  # each trial's target, in seconds
    rate: float

    def __post_init__(self) -> None:
        model = self.model
        if model.mu is not None or model.record_activations:
            raise InputError(
                "Learning takes neither mu nor record_activations; `start` sets its first pace."
            )

    @cached_property
    def _rough(self) -> Calibration:
        # Feedback corrects what a rough calibration gets wrong.
        error = max(self.model.calibration_error, 0.03)
        return Calibration(replace(self.model, calibration_error=error), at_controls)

    def _paces(self, duration: float) -> tuple[float, float]:
        """Return the units' effective durations with none of their inputs active, and with all."""
        alone = self._rough.alone(duration)
        return alone, alone / self._rough.full_gain(alone)

    @cached_property
    def curve(self) -> ControlCurve:
        """The control for each duration that the stop-watch can be set to."""
        rough = self._rough
        durations = [float(self.model.target), self.targets.min(), self.targets.max()]

        # Other readouts respond well before or after the time that the units are set to.
        headroom = HEADROOM if self.model.readout == "threshold" else (5.0, 3.0, *HEADROOM)

        def reachable(end: float, direction: int) -> float:
            for factor in headroom:
                try:
                    for pace in self._paces(end * factor**direction):
                        rough.uncoupled(pace)
                except OutOfRange:
                    continue
                return end * factor**direction
            return end

        reach = reachable(min(durations), -1), reachable(max(durations), 1)
        return rough.curve(*reach, rough.alone)

    def _paced_control(self) -> str:
        """This is `Calibration.paced_control` for a duration that changes from trial to trial."""
        durations = np.geomspace(self.curve.shortest, self.curve.longest, 7)
        alone, together = np.transpose([self._paces(each) for each in durations])
        log_alone, log_gain = (
            polynomial_code(Polynomial.fit(np.log(durations), np.log(y), 4), "bt_log_duration")
            for y in (alone, alone / together)
        )
        paces = np.concatenate([alone, together])
        curve = self._rough.curve(paces.min(), paces.max())
        return curve.hastened(log_alone, f"1 + expm1({log_gain})*peers")

    @property
    def limit(self) -> Quantity:
        default = 5 * self.curve.longest * second
        return default if self.model.max_time is None else self.model.max_time

    def _outcome(self, responses: np.ndarray, durations: np.ndarray) -> Outcome:
        controls = np.array([self.curve.control(duration) for duration in durations])
        return Outcome({"response_s": responses, "set_to_s": durations, "mu": controls})

    def shortcut(self, seed: int) -> Outcome:
        model, job = replace(self.model, max_time=self.limit), work.current()
        responses, durations = np.empty(self.targets.size), np.empty(self.targets.size)
        duration = float(model.target)
        for trial, target in enumerate(self.targets):
            control = self.curve.control(duration)
            with work.using(replace(job, report=lambda done: None)):
                outcome = shortcut.run(model, control, range(trial, trial + 1), seed)
            responses[trial], durations[trial] = outcome.columns["response_s"][0], duration
            duration *= 1 + self.rate if responses[trial] < target else 1 - self.rate
            duration = min(max(duration, self.curve.shortest), self.curve.longest)
            job.advance(target)
        return self._outcome(responses, durations)

    def circuit(self) -> Circuit:
        """The stop-watch with a `teacher`, which applies the rule and starts the next trial."""
        curve, start, extra = self.curve, float(self.model.target), self.model.equations
        model = replace(self.model, equations=Equations("bt_log_duration : 1") + (extra or ""))
        build, paced = (
            Build.of(model, 1, "learner"),
            self._paced_control() if model.interacts else "",
        )
        watch = network(model, build, curve.control(start), paced)
        constants = {
            "n_trials": self.targets.size,
            "limit": self.limit,
            "wanted": table(self.targets * second, "learner_targets"),
            "up": math.log(1 + self.rate),
            "down": math.log(1 - self.rate),
            "shortest": math.log(curve.shortest),
            "longest": math.log(curve.longest),
        }
        watch.teacher = teacher = NeuronGroup(
            1,
            TEACHER,
            threshold=TRIAL_ENDS,
            reset=RULE,
            events={"finished": "trial >= n_trials"},
            **build.part("teacher", constants),
        )
        teacher.log_duration = watch.units.bt_log_duration = math.log(start)
        restart, rearm = UnitCode(model).restart_of_a_trial(), READOUTS[model.readout].on_cue
        new_control = f"{model.noisy_unit.control} = {curve.code('bt_log_duration')}"
        links = [
            (watch.output, teacher, ON_RESPONSE),
            (teacher, watch.units, "bt_log_duration += change_pre"),
            (teacher, watch.units, f"{new_control}\n{restart}"),
            (teacher, watch.output, rearm),
        ]
        for order, (source, target, code) in enumerate(links):
            link = build.link(f"link{order}", source, target, code)
            link.pre.order = order
            watch.add(link)
        if extra is None:
            UnitCode(model).allow_single(watch)
        return watch

    def set_up(self) -> tuple[Circuit, RunSpec[Outcome]]:
        watch = self.circuit()
        ends = SpikeMonitor(watch.teacher, ["answered", "elapsed", "log_duration"])

        def read() -> Outcome:
            if ends.num_spikes != self.targets.size:
                raise SimulationError(f"Only {ends.num_spikes} of {self.targets.size} trials ran.")
            responses = np.where(ends.answered[:] > 0, ends.elapsed_[:], np.nan)
            return self._outcome(responses, np.exp(ends.log_duration[:]))

        longest = self.targets.size * (self.limit + 5 * self.model.dt)
        expected, until = self.targets.sum() * second, ((watch.teacher, "finished"),)
        return watch, RunSpec([ends], longest, expected, read, until)
