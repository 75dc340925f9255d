"""Find the control value at which a stop-watch times its target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import second
from scipy import optimize
from scipy.interpolate import CubicSpline

from ... import quantities
from ...engine.brian import seeds
from ...errors import InputError, notify
from ...neurons.abstract import Markov
from ...neurons.unit import Unit
from ...running.outcome import Outcome
from ...theory import stopwatch as theory
from ..search import HORIZON_IN_TARGETS
from . import search
from .control import Axis, ControlCurve, out_of_range
from .parameters import Stopwatch

MOST_SYNAPSES = 5e6  # in a simulation of the Poisson readout
_passages: dict[str, list[theory.Passage]] = {}


@dataclass(frozen=True)
class Setting:
    control: float  # SI units
    method: str
    error: float  # the relative error of the mean response


def by_theory(unit: Unit, n_units: int, threshold: int, target: float) -> Setting:
    """Find the control from the whole distribution of a unit's passage times (eq. 14)."""
    assert unit.theory is not None
    axis = Axis(unit)
    nodes = np.linspace(*axis.ends, 17)
    if unit.key not in _passages:
        _passages[unit.key] = [unit.theory(float(control)) for control in axis.control(nodes)]
    means = [passage.response_moments(n_units, threshold)[0] for passage in _passages[unit.key]]
    roots = CubicSpline(nodes, np.log(means)).solve(math.log(target), extrapolate=False)
    if roots.size == 0:
        raise out_of_range(unit, target, f"after {min(means):.3g} s to {max(means):.4g} s")
    return Setting(float(axis.control(roots[0])), "theory", unit.theory_error)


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
            return by_theory(self.unit, *self.sizes, duration)
        asked = duration, self.model.calibration_error
        control, error = search.by_simulation(self.unit, *self.sizes, *asked, self._measure)
        return Setting(control, "simulation", error)

    def _measure(
        self, controls: np.ndarray, trials: int, horizon: float, round_number: int
    ) -> tuple[np.ndarray, np.ndarray]:
        settings = {
            "unit": self.unit,
            "n_units": self.model.n_units,
            "threshold": self.model.threshold,
            "max_time": horizon * second,
            "record_activations": round_number == 1,
        }
        target = horizon / HORIZON_IN_TARGETS * second
        bare = Stopwatch.of(self.model.builder, target, settings)
        outcome = self.simulate(bare, controls, trials, seeds.derive("calibration", round_number))
        activations = outcome.rows.get("activation_s", np.full(1, np.nan))
        return outcome.columns["response_s"].reshape(-1, trials), np.fmin.reduce(activations, None)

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

        def responses(duration: float) -> np.ndarray:
            counted = replace(stand_in, target=duration * second, readout="threshold")
            pace = Calibration(counted, self.simulate)
            control, seed = np.array([pace.setting.control]), seeds.derive("readout")
            outcome = self.simulate(stand_in, control, trials, seed, pace.paced_control())
            return np.nan_to_num(outcome.columns["response_s"], nan=float(stand_in.limit))

        key = repr(quantities.to_json([stand_in, target]))
        duration, error = search.for_readout(key, target, trials, responses)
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
