"""The stop-watch's parameters, and its builder."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np
from brian2 import Clock, EventMonitor, Hz, Quantity, second
from scipy import optimize

from ... import checks
from ...engine import precision, quantities, seeds
from ...engine import trials as kernel
from ...engine.recording import Recording
from ...engine.unit_step import UnitStep
from ...errors import InputError, collecting_notices, notify
from ...neurons.noise import DISTRIBUTIONS, with_noise
from ...neurons.saddle_node import SaddleNode
from ...neurons.unit import Unit
from ...theory import laws
from ...theory import stopwatch as theory
from .. import running
from ..circuit import Circuit
from ..model import Model, first_responses, first_spikes, instance, parameter
from ..outcome import Outcome, joined
from . import calibration, shortcut
from .groups import Assembly
from .readouts import READOUTS, ReadoutCell

_rate = partial(quantities.quantity, unit=Hz, low=0)
_default_unit = cache(SaddleNode)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stopwatch(Model):
    kind: ClassVar[str] = "responses"

    unit: Unit | None = parameter(None, "the unit type (SaddleNode())", instance, of=Unit)
    n_units: int = parameter(50, "units in the stop-watch", checks.count)
    threshold: int | None = parameter(None, "active units at the response (80%)", checks.count)
    mu: Any = parameter(
        None, "the value of the unit's control; skips calibration", lambda name, value: value
    )
    max_time: Quantity | None = parameter(
        None, "when a trial counts as missed (10 targets)", quantities.duration
    )
    calibration_error: float = parameter(
        0.005,
        "standard error to aim for, if calibrating by simulation",
        checks.number,
        low=1e-4,
        high=0.2,
    )
    record_activations: bool = parameter(False, "keep every unit's activation time", checks.flag)
    multiplicative: float = parameter(
        0.0,
        "eq. 6: a unit's rate is p (1 + this x active share of inputs)",
        checks.number,
        low=-1,
        above=True,
    )
    additive: Quantity = parameter(
        0 * Hz, "a unit's rate is p + this x active share of inputs", _rate
    )
    connectivity: float = parameter(
        1.0,
        "share of the other units that are a unit's inputs",
        checks.number,
        low=0,
        high=1,
        above=True,
    )
    switch_back: Quantity = parameter(0 * Hz, "rate at which active units return to rest", _rate)
    noise_tau: Quantity | None = parameter(
        None, "correlation time of coloured noise", quantities.duration
    )
    noise_shared: float = parameter(
        0.0, "share of the noise variance common to a trial's units", checks.number, low=0, high=1
    )
    noise_distribution: str = parameter(
        "gaussian", "gaussian, uniform or shot", checks.choice, options=DISTRIBUTIONS
    )
    readout: str = parameter(
        "threshold", "threshold, sigmoid or poisson", checks.choice, options=READOUTS
    )
    sigmoid_peak: Quantity = parameter(4 * Hz, "eq. 5: highest response rate", _rate)
    sigmoid_slope: float = parameter(0.25, "eq. 5: slope", checks.number)
    sigmoid_midpoint: float | None = parameter(
        None, "eq. 5: count at half rate (90%)", checks.number
    )
    resting_rate: Quantity = parameter(5 * Hz, "poisson readout: a resting unit's rate", _rate)
    rate_step: Quantity = parameter(
        5 * Hz, "poisson readout: rise on activation", _rate, above=True
    )
    detector_tau: Quantity | None = parameter(
        None, "poisson readout: the detector's time constant (target/4)", quantities.duration
    )

    def __post_init__(self) -> None:
        if self.count_needed > self.n_units:
            raise InputError(f"threshold ({self.threshold}) is above n_units ({self.n_units}).")
        if self.mu is not None:
            quantities.quantity("mu", self.mu, self.noisy_unit.control_range[0])
        if self.interacts and self.n_units < 2:
            raise InputError("Interactions need n_units of at least 2.")
        checks.fits_in_memory(f"A stop-watch with n_units={self.n_units}", self.fast_bytes(1))

    @cached_property
    def noisy_unit(self) -> Unit:
        unit = self.unit or _default_unit()
        return with_noise(unit, self.noise_distribution, self.noise_shared, self.noise_tau)

    @property
    def dt(self) -> Quantity:
        return self.noisy_unit.dt

    @property
    def count_needed(self) -> int:
        return max(round(0.8 * self.n_units), 1) if self.threshold is None else self.threshold

    @property
    def limit(self) -> Quantity:
        return running.MAX_TIME_IN_TARGETS * self.target if self.max_time is None else self.max_time

    @property
    def interacts(self) -> bool:
        return bool(self.multiplicative or self.additive)

    @property
    def n_inputs(self) -> int:
        return max(round(self.connectivity * (self.n_units - 1)), 1)

    def readout_cell(self) -> ReadoutCell:
        return READOUTS[self.readout](self)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "unit": self.unit or _default_unit(),
            "threshold": self.count_needed,
        }

    # Calibration

    def _gain(self, rate: float, active_share: Any) -> Any:
        return 1 + (self.multiplicative + float(self.additive) / rate) * active_share

    @cached_property
    def _uncoupled_duration(self) -> float:
        if self.mu is None:
            return self._alone(float(self.target))
        if self.noisy_unit.theory is None:
            raise InputError("With interactions, mu can be set only for a unit that has a theory.")
        passage = self.noisy_unit.theory(float(self.mu))
        return passage.response_moments(self.n_units, self.count_needed)[0]

    def _alone(self, target: float) -> float:
        """What the units alone must time for the coupled ones to time `target`.

        Exact for memoryless units connected all to all; a mean-field estimate otherwise.
        """
        back = float(self.switch_back)
        if not self.interacts and not back:
            return target
        shares = np.arange(self.count_needed) / max(self.n_units - 1, 1)

        def miss(log_rate: float) -> float:
            rate = math.exp(log_rate)
            mean = theory.coupled_mean(rate * self._gain(rate, shares), self.n_units, back)
            return math.log(min(mean, 1e300) / target)

        rate = math.exp(optimize.brentq(miss, -40, 40))
        return theory.mean(rate, self.n_units, self.count_needed)

    def _strength(self, alone: float) -> float:
        """By what share a unit's rate rises once all its inputs are active."""
        return float(self._gain(theory.mean(alone, self.n_units, self.count_needed), 1) - 1)

    def paces(self, target: float) -> tuple[float, float]:
        """The durations that the units are set to for `target`: with no input active, and all."""
        alone = self._alone(target)
        return alone, alone / (1 + self._strength(alone))

    def calibrate(self, duration: float) -> calibration.Calibration:
        """The control at which the units, left to themselves, time `duration` seconds."""
        unit, sizes = self.noisy_unit, (self.n_units, self.count_needed)
        if unit.theory is not None:
            return calibration.by_theory(unit, *sizes, duration)
        return calibration.by_simulation(
            unit, *sizes, duration, self.calibration_error, self._measure
        )

    @cached_property
    def calibrated(self) -> calibration.Calibration:
        if self.mu is not None:
            return calibration.Calibration(float(self.mu), "given", math.nan)
        found = self.calibrate(self._uncoupled_duration)
        if self.interacts or self.switch_back:
            return replace(found, method=f"{found.method}, mean-field coupling")
        return found

    @property
    def control(self) -> float:
        return self.calibrated.control

    def control_curve(
        self, shortest: float, longest: float, pace: Callable[[float], float] = float
    ) -> calibration.ControlCurve:
        """`pace` turns a duration into what the units alone must time for it."""
        durations = np.geomspace(shortest, longest, 7 if self.noisy_unit.theory else 3).tolist()
        controls = [self.calibrate(pace(duration)).control for duration in durations]
        return calibration.ControlCurve(self.noisy_unit, durations, controls)

    def paced_control(self) -> str:
        """A unit's control, as its active inputs have moved it."""
        duration = self._uncoupled_duration
        strength = self._strength(duration)
        shortest, longest = sorted([duration, duration / (1 + strength)])
        curve = self.control_curve(shortest, longest)
        return curve.hastened(repr(math.log(duration)), f"1 + ({strength!r})*peers")

    def _measure(
        self, controls: np.ndarray, trials: int, horizon: float, round_number: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Responses of the bare units at each control, and the earliest activation."""
        bare = Stopwatch(
            target=horizon / calibration.HORIZON_IN_TARGETS * second,
            unit=self.noisy_unit,
            n_units=self.n_units,
            threshold=self.threshold,
            mu=self.noisy_unit.control_range[0],
            max_time=horizon * second,
            record_activations=round_number == 1,
        )
        seed = seeds.derive("calibration", round_number)
        if bare.obstacle() is None:
            runs = [
                bare.run_kernel(control, range(k * trials, (k + 1) * trials), seed)
                for k, control in enumerate(controls)
            ]
            outcome = joined(runs)
        else:
            with collecting_notices():
                route = running.choose_route("auto", running.trials_of(bare.build, bare.target, 1))
            if route.reason and round_number == 1:
                notify(f"Calibrating with Brian's own objects, slowly, because {route.reason}.")
            build = partial(bare._build_at, np.repeat(controls, trials))
            everything = range(controls.size * trials)
            outcome = running.run_block(build, bare.target, everything, route, seed)
        activations = outcome.rows.get("activation_s", np.full(1, np.nan))
        return outcome.columns["response_s"].reshape(-1, trials), np.fmin.reduce(activations, None)

    def _build_at(self, controls: np.ndarray, trials: int) -> Circuit:
        circuit = self.build(trials)
        self.noisy_unit.initialise(circuit.units, np.repeat(controls, len(circuit.units) // trials))
        return circuit

    def findings(self) -> dict[str, Any]:
        found, unit = self.calibrated, self.noisy_unit
        return {
            "mu": quantities.like(found.control, unit.control_range[0]),
            "calibration": found.method,
            "calibration_error": found.error,
        }

    # Running

    def obstacle(self) -> str | None:
        reasons = {
            "the units interact": self.interacts,
            "the units switch back": bool(self.switch_back),
            f"the shortcut has no {self.readout} readout": self.readout != "threshold",
        }
        own = next((reason for reason, applies in reasons.items() if applies), None)
        return super().obstacle() or own or (self._step if isinstance(self._step, str) else None)

    @cached_property
    def _step(self) -> UnitStep | str:
        unit = self.noisy_unit
        bare = Stopwatch(target=self.target, unit=unit, n_units=2, mu=unit.control_range[0])
        return shortcut.step_of(unit, bare.build)

    def before_run(self, circuit: Circuit) -> None:
        step = circuit.clock.dt
        if self.mu is None and not self.noisy_unit.keeps_its_pace_at(step):
            raise InputError(
                f"{circuit.name} cannot run with a step of dt={step}: its units were calibrated "
                f"at {self.dt}, and may keep another pace at this step. Make the unit with this "
                "dt, or give the builder `mu` to keep a control of your choice."
            )

    def build(
        self, trials: int = 1, name: str = "circuit*", seed: Any = None, **wiring: Any
    ) -> Circuit:
        circuit = super().build(trials, name, seed, **wiring)
        if self.equations is None:
            self.allow_single(circuit)
        return circuit

    def allow_single(self, circuit: Circuit) -> None:
        """What has no noise of its own stays double: a float would lose its small steps."""
        unit, units = self.noisy_unit, circuit.units
        if unit.precision == "single":
            smooth = {
                n for n, e in unit.equations.diff_eq_expressions if not e.stochastic_variables
            }
            variables = units.equations.names - smooth - {unit.control}
            precision.allow_single(units, variables, circuit.everything())

    def parts(
        self, trials: int, name: str, clock: Clock, seed: int, **wiring: Any
    ) -> dict[str, Any]:
        cue = wiring.get("cue")
        return Assembly(self, trials, name, clock, started=cue is None).complete(seed, cue)

    def run_kernel(self, control: float, trials: range, seed: int) -> Outcome:
        assert isinstance(self._step, UnitStep)
        passages = kernel.run_trials(
            self._step,
            self.noisy_unit.values(control),
            seed=seed,
            trials=trials,
            n_units=self.n_units,
            threshold=self.count_needed,
            max_time=float(self.limit),
            every_unit=self.record_activations,
        )
        rows = {} if passages.activations is None else {"activation_s": passages.activations}
        return Outcome({"response_s": passages.responses}, rows=rows)

    def run_fast(self, trials: range, seed: int) -> Outcome:
        return replace(self.run_kernel(self.control, trials, seed), fixed=self._theory_curve())

    def recording(self, circuit: Circuit, trials: int) -> Recording[Outcome]:
        responses = first_responses(circuit, self.target, self.limit)
        if not self.record_activations:
            fixed = self._theory_curve()
            return replace(responses, read=lambda: replace(responses.read(), fixed=fixed))
        events = EventMonitor(circuit.units, circuit.activation_event, name="bt_activations")

        def read() -> Outcome:
            # Brian stamps an event with the start of its step.
            times = first_spikes(events)[:: self.noisy_unit.n_cells] + circuit.units.clock.dt_
            rows = {"activation_s": times.reshape(trials, -1)}
            return replace(responses.read(), rows=rows, fixed=self._theory_curve())

        return Recording(
            [*responses.monitors, events],
            duration=self.limit,
            expected=min(6 * self.target, self.limit),
            read=read,
            until=(*responses.until, (circuit.units, circuit.activation_event)),
        )

    def law(self) -> laws.Law | None:
        unit, plain = self.noisy_unit, self.readout == "threshold" and self.mu is None
        if unit.theory is None or self.interacts or self.switch_back or not plain:
            return None
        return laws.order_statistic(unit.theory(self.control), self.count_needed / self.n_units)

    def _theory_curve(self) -> dict[str, np.ndarray]:
        """Eq. 4 at the target, for the figure."""
        sizes = self.n_units, self.count_needed
        times = float(self.target) * np.linspace(0, 1 + 6 * theory.cv(*sizes), 300)
        density = theory.density(times, theory.mean(float(self.target), *sizes), *sizes)
        return {"theory_time_s": times, "theory_density": density}

    def circuit_bytes(self, trials: int) -> float:
        unit = self.noisy_unit
        synapses = 1 + 2 * unit.n_cells + (self.n_units if self.interacts else 0)
        return (
            trials * self.n_units * unit.n_cells * (8.0 * len(unit.equations) + 40 + 60 * synapses)
        )

    def fast_bytes(self, trials: int) -> float:
        unit = self.noisy_unit
        lanes = self.n_units * (100 + 8 * unit.n_cells * len(unit.equations.diff_eq_names))
        return lanes + trials * (100.0 + 16 * self.n_units * self.record_activations)


def stopwatch(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "stopwatch*",
    cue: Any = None,
    seed: int | None = None,
    **parameters: Any,
) -> Circuit:
    """A stop-watch of noisy bistable units that times `target` (Almeida & Ledberg 2010).

    The circuit has `units` (a `NeuronGroup`), `synapses` onto the detector, and `output`, whose
    neuron k spikes when trial k reaches the threshold count. It starts with the run or, given a
    `cue` (a spiking group with one neuron, or one a trial), at each of the cue's spikes. `seed`
    fixes sparse connections; otherwise `brian2.seed` does. `brian-timing models` lists the
    `parameters`, whose defaults are the paper's.

    Departures: the control is calibrated on the whole passage-time distribution. The forms of the
    interactions, the other noises and the Poisson readout are ours: the paper's supplement is not
    available.
    """
    return Stopwatch.create(target, parameters).build(trials, name, seed, cue=cue)
