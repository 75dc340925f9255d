"""Learning from early or late feedback (Almeida & Ledberg 2010, eq. 10).

The rule divides the rate by 1 + beta after an early response and by 1 - beta after a late one.
Here it acts on the duration that the stop-watch is set to, which is inverse to the rate.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from brian2 import (
    Equations,
    NeuronGroup,
    Quantity,
    SpikeMonitor,
    Synapses,
    second,
)
from numpy.polynomial import Polynomial

from ... import work
from ...engine.recording import Recording
from ...engine.table import table
from ...errors import InputError, OutOfRange, SimulationError
from ..circuit import Circuit
from ..outcome import Outcome
from .calibration import ControlCurve, polynomial_code
from .groups import Assembly
from .model import Stopwatch

HEADROOM = (2.0, 1.6, 1.3, 1.1)  # beyond the targets, as far as the unit reaches


@dataclass(frozen=True, kw_only=True, eq=False)
class _Taught(Stopwatch):
    pacing: str

    def paced_control(self) -> str:
        return self.pacing


@dataclass(frozen=True)
class Learner:
    model: Stopwatch  # its target is the duration at the start
    targets: np.ndarray  # seconds, one a trial
    rate: float

    def __post_init__(self) -> None:
        model = self.model
        if model.mu is not None or model.record_activations:
            raise InputError(
                "Learning takes neither mu nor record_activations; `start` sets its first pace."
            )

    @cached_property
    def _rough(self) -> Stopwatch:
        # Feedback corrects what a rough calibration gets wrong.
        return replace(self.model, calibration_error=max(self.model.calibration_error, 0.03))

    @cached_property
    def curve(self) -> ControlCurve:
        """The control for each duration that the stop-watch can be set to."""
        rough = self._rough
        durations = [float(self.model.target), self.targets.min(), self.targets.max()]

        # Other readouts respond well before or after the time that the units are set to.
        headroom = HEADROOM if rough.readout == "threshold" else (5.0, 3.0, *HEADROOM)

        def reachable(end: float, direction: int) -> float:
            for factor in headroom:
                try:
                    for pace in rough.paces(end * factor**direction):
                        rough.calibrate(pace)
                except OutOfRange:
                    continue
                return end * factor**direction
            return end

        reach = reachable(min(durations), -1), reachable(max(durations), 1)
        return rough.control_curve(*reach, lambda duration: rough.paces(duration)[0])

    def _paced_control(self) -> str:
        """As `Stopwatch.paced_control`, for a duration that changes from trial to trial."""
        durations = np.geomspace(self.curve.shortest, self.curve.longest, 7)
        alone, together = np.transpose([self._rough.paces(each) for each in durations])
        log_alone, log_gain = (
            polynomial_code(Polynomial.fit(np.log(durations), np.log(y), 4), "bt_log_duration")
            for y in (alone, alone / together)
        )
        paces = np.concatenate([alone, together])
        curve = self._rough.control_curve(paces.min(), paces.max())
        return curve.hastened(log_alone, f"1 + expm1({log_gain})*peers")

    @property
    def limit(self) -> Quantity:
        default = 5 * self.curve.longest * second
        return default if self.model.max_time is None else self.model.max_time

    def _outcome(self, responses: np.ndarray, durations: np.ndarray) -> Outcome:
        controls = np.array([self.curve.control(duration) for duration in durations])
        return Outcome({"response_s": responses, "set_to_s": durations, "mu": controls})

    def run_fast(self, seed: int) -> Outcome:
        model, job = replace(self.model, max_time=self.limit), work.current()
        responses, durations = np.empty(self.targets.size), np.empty(self.targets.size)
        duration = float(model.target)
        for trial, target in enumerate(self.targets):
            with work.using(replace(job, report=lambda done: None)):
                outcome = model.run_kernel(
                    self.curve.control(duration), range(trial, trial + 1), seed
                )
            responses[trial], durations[trial] = outcome.columns["response_s"][0], duration
            duration *= 1 + self.rate if responses[trial] < target else 1 - self.rate
            duration = min(max(duration, self.curve.shortest), self.curve.longest)
            job.advance(target)
        return self._outcome(responses, durations)

    def circuit(self) -> Circuit:
        """The stop-watch with a `teacher`, which applies the rule and starts the next trial."""
        curve, start = self.curve, float(self.model.target)
        unit = self.model.noisy_unit
        model = _Taught(
            **{field.name: getattr(self.model, field.name) for field in fields(self.model)}
            | {
                "mu": Quantity(curve.control(start), dim=unit.equations[unit.control].dim),
                "equations": Equations("bt_log_duration : 1") + (self.model.equations or ""),
            },
            pacing=self._paced_control() if self.model.interacts else "",
        )
        watch = model.build(1, "learner")
        up, down = math.log(1 + self.rate), math.log(1 - self.rate)
        early = "int(answered > 0 and elapsed < wanted(0*second, int(trial)))"
        moved = f"log_duration + {early}*{up - down!r} + {down!r}"
        rule = f"clip({moved}, {math.log(curve.shortest)!r}, {math.log(curve.longest)!r})"
        watch.teacher = NeuronGroup(
            1,
            "answered : 1\nelapsed : second\nonset : second\ntrial : 1\nlog_duration : 1\nchange "
            ": 1",
            threshold=f"trial < {self.targets.size} and (answered > 0 or t - onset > limit)",
            events={"finished": f"trial >= {self.targets.size}"},
            reset=f"change = {rule} - log_duration\nlog_duration += change\n"
            "trial += 1\nanswered = 0\nonset = t + dt",
            clock=watch.clock,
            name="learner_teacher",
            namespace={
                "limit": self.limit,
                "wanted": table(self.targets * second, "learner_targets"),
            },
        )
        watch.teacher.log_duration = math.log(start)
        watch.units.bt_log_duration = math.log(start)
        assembly = Assembly(model, 1, watch.name, watch.clock, started=True)
        new_control = f"{unit.control}_post = {curve.code('bt_log_duration_post')}"
        answer = "answered_post = 1\nelapsed_post = t - onset_post\narmed_pre = 0"
        links = [
            (watch.output, watch.teacher, answer),
            (watch.teacher, watch.units, "bt_log_duration_post += change_pre"),
            (watch.teacher, watch.units, f"{new_control}\n{assembly.restart_from_synapse()}"),
            (watch.teacher, watch.output, assembly.rearm_from_synapse()),
        ]
        for order, (source, target, code) in enumerate(links):
            link = Synapses(
                source,
                target,
                on_pre=code,
                clock=watch.clock,
                name=f"learner_link{order}",
                namespace=assembly.namespace,
            )
            link.connect(i=0, j=np.arange(len(target)))
            link.pre.when, link.pre.order = "after_resets", order
            watch.add(link)
        if self.model.equations is None:
            model.allow_single(watch)
        return watch

    def set_up(self) -> tuple[Circuit, Recording[Outcome]]:
        watch = self.circuit()
        ends = SpikeMonitor(watch.teacher, ["answered", "elapsed", "log_duration"])

        def read() -> Outcome:
            if ends.num_spikes != self.targets.size:
                raise SimulationError(f"Only {ends.num_spikes} of {self.targets.size} trials ran.")
            responses = np.where(ends.answered[:] > 0, ends.elapsed_[:], np.nan)
            return self._outcome(responses, np.exp(ends.log_duration[:]))

        longest = self.targets.size * (self.limit + 5 * self.model.dt)
        expected, until = self.targets.sum() * second, ((watch.teacher, "finished"),)
        return watch, Recording([ends], longest, expected, read, until)
