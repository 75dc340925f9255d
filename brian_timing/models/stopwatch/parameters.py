"""The checks of the stop-watch's parameters, and the values that follow from them."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

from brian2 import Hz, Quantity, ms

from ... import checks, quantities
from ...circuit.parameters import Parameters, checked, fraction
from ...errors import InputError
from ...neurons.noise import DISTRIBUTIONS, with_noise
from ...neurons.roles import as_unit
from ...neurons.saddle_node import SaddleNode
from ...neurons.unit import Unit
from ...running.measurement import MAX_TIME_IN_TARGETS

READOUTS = ("threshold", "sigmoid", "poisson")
_rate = partial(quantities.quantity, unit=Hz, low=0)
_default_unit = cache(SaddleNode)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stopwatch(Parameters):
    unit: Unit | None = checked(as_unit)
    n_units: int = checked(checks.count)
    threshold: int | None = checked(checks.count)
    mu: Any = checked(lambda name, value: value)  # its dimension depends on the unit; see below
    max_time: Quantity | None = checked(quantities.duration)
    calibration_error: float = checked(checks.number, low=1e-4, high=0.2)
    record_activations: bool = checked(checks.flag)
    multiplicative: float = checked(checks.number, low=-1, above=True)
    additive: Quantity = checked(_rate)
    connectivity: float = checked(fraction, above=True)
    switch_back: Quantity = checked(_rate)
    noise_tau: Quantity | None = checked(quantities.duration)
    noise_shared: float = checked(fraction)
    noise_distribution: str = checked(checks.choice, options=DISTRIBUTIONS)
    readout: str = checked(checks.choice, options=READOUTS)
    sigmoid_peak: Quantity = checked(_rate)
    sigmoid_slope: float = checked(checks.number)
    sigmoid_midpoint: float | None = checked(checks.number)
    resting_rate: Quantity = checked(_rate)
    rate_step: Quantity = checked(_rate, above=True)
    detector_tau: Quantity | None = checked(quantities.duration)
    detector_threshold: Quantity | None = checked(_rate)

    def __post_init__(self) -> None:
        if self.count_needed > self.n_units:
            raise InputError(f"threshold ({self.threshold}) is above n_units ({self.n_units}).")
        if self.mu is not None:
            quantities.quantity("mu", self.mu, self.noisy_unit.control_range[0])
        if self.interacts and self.n_units < 2:
            raise InputError("Interactions need n_units of at least 2.")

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
        return MAX_TIME_IN_TARGETS * self.target if self.max_time is None else self.max_time

    @property
    def interacts(self) -> bool:
        return bool(self.multiplicative or self.additive)

    @property
    def detector(self) -> tuple[Quantity, Quantity]:
        """The Poisson readout's time constant and threshold. Neither depends on the target."""
        usual = self.n_units * self.resting_rate + self.count_needed * self.rate_step
        level = usual if self.detector_threshold is None else self.detector_threshold
        window = 100 * ms * max(50 / self.n_units, 1)  # fewer units need longer for as many spikes
        return window if self.detector_tau is None else self.detector_tau, level

    @property
    def is_plain(self) -> bool:
        """Whether it is the stop-watch of eqs. 1-4, with no option that changes the circuit."""
        return self.readout == "threshold" and not (self.interacts or self.switch_back)

    def keeps_its_pace_at(self, step: Quantity) -> bool:
        coarse = self.readout == "poisson" and max(step, self.dt) > self.detector[0] / 49.99
        return self.noisy_unit.keeps_its_pace_at(step) and (step == self.dt or not coarse)

    def describe(self) -> dict[str, Any]:
        chosen = {"unit": self.unit or _default_unit(), "threshold": self.count_needed}
        return super().describe() | chosen

    def __str__(self) -> str:
        return f"a stop-watch with n_units={self.n_units:,}"
