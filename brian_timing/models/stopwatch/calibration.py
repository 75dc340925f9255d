"""Find the control value at which a stop-watch times its target."""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from brian2 import second
from scipy import optimize
from scipy.interpolate import CubicSpline

from ... import quantities, work
from ...engine.brian import seeds
from ...engine.toolchain import cache
from ...errors import InputError, OutOfRange, notify
from ...neurons.abstract import Markov
from ...neurons.unit import Unit
from ...running.outcome import Outcome
from ...theory import stopwatch as theory
from ..search import HORIZON_IN_TARGETS, Search, Unreachable
from .control import Axis, ControlCurve
from .parameters import Stopwatch

MOST_SYNAPSES = 5e6  # in a simulation of the Poisson readout
_passages: dict[str, list[theory.Passage]] = {}


@dataclass(frozen=True)
class Setting:
    control: float  # SI units
    method: str
    error: float  # the relative error of the mean response


def _by_theory(unit: Unit, n_units: int, threshold: int, target: float) -> Setting:
    """Find the control from the whole distribution of a unit's passage times (eq. 14)."""
    assert unit.theory is not None
    axis = Axis(unit)
    nodes = np.linspace(*axis.ends, 17)
    if unit.key not in _passages:
        _passages[unit.key] = [unit.theory(float(control)) for control in axis.control(nodes)]
    means = [passage.response_moments(n_units, threshold)[0] for passage in _passages[unit.key]]
    roots = CubicSpline(nodes, np.log(means)).solve(math.log(target), extrapolate=False)
    if roots.size == 0:
        raise _out_of_range(unit, target, f"after {min(means):.3g} s to {max(means):.4g} s")
    return Setting(float(axis.control(roots[0])), "theory", unit.theory_error)


def _out_of_range(unit: Unit, target: float, reach: str) -> OutOfRange:
    low, high = (f"{float(end):.6g}" for end in unit.control_range)
    return OutOfRange(
        f"A target of {target:g} s is outside the range that this unit can time: over its control "
        f"range ({unit.control} from {low} to {high}) the stop-watch responds {reach}."
    )


def _check_activation(unit: Unit, horizon: float, outcome: Outcome) -> None:
    low, high = unit.control_range
    where = f"with {unit.control} at {low} and at {high}"
    if np.isnan(outcome.rows["activation_s"]).all():
        raise InputError(
            f"The unit never activates: {unit.activated!r} did not come true within {horizon:g} s "
            f"{where}. Check the condition, the noise and control_range."
        )
    if (outcome.columns["response_s"] <= 3 * float(unit.dt)).all():
        raise InputError(
            f"The unit activates at once: {unit.activated!r} holds from the start {where}. Check "
            "the condition and `initial`."
        )


class Calibration:
    """Calibrates `model`. `simulate(model, controls, n, seed)` runs n trials at each control."""

    def __init__(self, model: Stopwatch, simulate: Callable[..., Outcome]) -> None:
        self.model, self.unit, self.simulate = model, model.noisy_unit, simulate
        self.sizes = model.n_units, model.count_needed

    @cached_property
    def setting(self) -> Setting:
        if self.model.mu is not None:
            return Setting(float(self.model.mu), "given", math.nan)
        found = self.uncoupled(self._alone)
        if self.model.interacts or self.model.switch_back:
            found = replace(found, method=f"{found.method}, mean-field coupling")
        if self.model.readout == "poisson":
            error = self._for_poisson_readout[1]
            how = "uncalibrated readout" if math.isnan(error) else "simulated readout"
            found = Setting(found.control, f"{found.method}, {how}", math.hypot(found.error, error))
        return found

    def uncoupled(self, duration: float) -> Setting:
        """The control at which the units, left to themselves, time `duration` seconds."""
        if self.unit.theory is not None:
            return _by_theory(self.unit, *self.sizes, duration)
        key = repr((self.unit.key, *self.sizes, duration, self.model.calibration_error))
        found = cache.arrays("calibration", key, partial(self._by_simulation, duration))
        return Setting(float(found["control"]), "simulation", float(found["error"]))

    def _by_simulation(self, target: float) -> dict[str, Any]:
        unit, cv = self.unit, theory.cv(*self.sizes)
        axis, rounds = Axis(unit), itertools.count(2)
        few = math.ceil((cv / 0.08) ** 2) + 1
        many = math.ceil((cv / self.model.calibration_error) ** 2 / 2) + 8

        def sample(positions: np.ndarray, trials: int, horizon: float) -> np.ndarray:
            outcome = self._measure(axis.control(positions), trials, horizon, next(rounds))
            return outcome.columns["response_s"].reshape(-1, trials)

        search = Search(target, sample, unit.control, axis.control)
        with work.progress_bar(f"Calibrating {unit.control} for {target:g} s", 2 * many + 100):
            at_the_ends = self._measure(axis.control(np.asarray(axis.ends)), 1, search.horizon, 1)
            _check_activation(unit, search.horizon, at_the_ends)
            try:
                position, error = search.between(axis.ends, few, many)
            except Unreachable as reach:
                raise _out_of_range(unit, target, str(reach)) from None
        return {"control": axis.control(position), "error": error}

    def _measure(self, controls: np.ndarray, trials: int, horizon: float, number: int) -> Outcome:
        """Run one round of the search on uncoupled units. Round 1 also records the activations."""
        settings = {
            "unit": self.unit,
            "n_units": self.model.n_units,
            "threshold": self.model.threshold,
            "max_time": horizon * second,
            "record_activations": number == 1,
        }
        target = horizon / HORIZON_IN_TARGETS * second
        bare = Stopwatch.of(self.model.builder, target, settings)
        return self.simulate(bare, controls, trials, seeds.derive("calibration", number))

    def curve(
        self, shortest: float, longest: float, pace: Callable[[float], float] = float
    ) -> ControlCurve:
        """Fit the control over a range of durations, which `pace` turns into uncoupled ones."""
        durations = np.geomspace(shortest, longest, 7 if self.unit.theory else 3).tolist()
        controls = [self.uncoupled(pace(duration)).control for duration in durations]
        return ControlCurve(self.unit, durations, controls)

    @cached_property
    def _for_poisson_readout(self) -> tuple[float, float]:
        """Return the duration to set the units to for the Poisson readout, and its relative error.

        Noise makes the detector respond early. We measure by how much with memoryless units.
        """
        model, target = self.model, float(self.model.target)
        fine = min(model.detector[0] / 100, 0.02 / (model.resting_rate + model.rate_step))
        bare = replace(model, equations=None, max_time=None, record_activations=False)
        bare = replace(bare, noise_tau=None, noise_shared=0, noise_distribution="gaussian")
        stand_in = replace(bare, unit=Markov(dt=max(model.dt, fine)))
        trials = (1.5 * theory.cv(*self.sizes) / model.calibration_error) ** 2
        trials = int(min(trials, MOST_SYNAPSES / model.n_units ** (1 + model.interacts))) + 20

        def sample(log_durations: np.ndarray, trials: int, horizon: float) -> np.ndarray:
            duration = math.exp(log_durations.item()) * second
            counted = replace(stand_in, target=duration, readout="threshold")
            pace = Calibration(counted, self.simulate)
            control, seed = np.array([pace.setting.control]), seeds.derive("readout")
            outcome = self.simulate(stand_in, control, trials, seed, pace.paced_control())
            return np.nan_to_num([outcome.columns["response_s"]], nan=float(stand_in.limit))

        def find() -> dict[str, Any]:
            search = Search(target, sample, "pace")
            try:
                with work.progress_bar("Calibrating the readout", 4 * trials):
                    position, error = search.near(math.log(target), 0.75, trials)
            except (Unreachable, OutOfRange):
                return {"duration": target, "error": math.nan}
            return {"duration": math.exp(position), "error": error}

        found = cache.arrays("readout", repr(quantities.to_json([stand_in, target])), find)
        duration, error = float(found["duration"]), float(found["error"])
        if math.isnan(error):
            notify(
                f"No pace makes this Poisson readout respond at {target:g} s: noise sets it off "
                "sooner, or it cannot follow so fast. Its units are set as for the threshold "
                "readout. Change detector_threshold, detector_tau or n_units."
            )
        return duration, error

    # Units that interact or switch back

    def _gain(self, rate: float, active_share: Any) -> Any:
        """The factor f of eq. 6."""
        return 1 + (self.model.multiplicative + float(self.model.additive) / rate) * active_share

    def alone(self, target: float) -> float:
        """Return the duration that uncoupled units must time for coupled ones to time `target`.

        This mean-field estimate is exact for memoryless units that are connected all to all.
        """
        (n_units, threshold), back = self.sizes, float(self.model.switch_back)
        if not self.model.interacts and not back:
            return target
        shares = np.arange(threshold) / max(n_units - 1, 1)

        def miss(log_rate: float) -> float:
            rate = math.exp(log_rate)
            mean = theory.coupled_mean(rate * self._gain(rate, shares), n_units, back)
            return math.log(min(mean, 1e300) / target)

        return theory.mean(math.exp(optimize.brentq(miss, -40, 40)), *self.sizes)

    def full_gain(self, alone: float) -> float:
        """How many times as fast a unit switches once all its inputs are active."""
        return float(self._gain(theory.mean(alone, *self.sizes), 1))

    @cached_property
    def _alone(self) -> float:
        if self.model.mu is None:
            noisy = self.model.readout == "poisson"
            return self.alone(self._for_poisson_readout[0] if noisy else float(self.model.target))
        if self.unit.theory is None:
            raise InputError("With interactions, mu can be set only for a unit that has a theory.")
        return self.unit.theory(float(self.model.mu)).response_moments(*self.sizes)[0]

    def paced_control(self) -> str:
        """Return Brian code for a unit's control as a function of its active inputs."""
        if not self.model.interacts:
            return ""
        gain = self.full_gain(self._alone)
        shortest, longest = sorted([self._alone, self._alone / gain])
        curve = self.curve(shortest, longest)
        return curve.hastened(repr(math.log(self._alone)), f"1 + ({gain - 1!r})*peers")

    # Stop-watches whose duration changes while they run

    @cached_property
    def rough(self) -> "Calibration":
        """A quicker calibration, which is enough where feedback corrects its errors."""
        error = max(self.model.calibration_error, 0.03)
        return Calibration(replace(self.model, calibration_error=error), self.simulate)

    def paces(self, duration: float) -> tuple[float, float]:
        """Return the units' effective durations with none of their inputs active, and with all."""
        alone = self.alone(duration)
        return alone, alone / self.full_gain(alone)

    def curve_around(self, durations: Sequence[float], headroom: Sequence[float]) -> ControlCurve:
        """Fit the control beyond `durations`, by the first factor in `headroom` within reach."""

        def widened(end: float, direction: int) -> float:
            for factor in headroom:
                with suppress(OutOfRange):
                    for pace in set(self.paces(end * factor**direction)):
                        self.uncoupled(pace)
                    return end * factor**direction
            return end

        return self.curve(widened(min(durations), -1), widened(max(durations), 1), self.alone)
