"""The beat frequency model's parameters. The defaults are the papers', where they give one."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, ms

from ... import checks, quantities
from ...circuit.parameters import Parameters, fraction, instance, parameter
from ...errors import InputError
from ...neurons.oscillator import Oscillator
from ...neurons.oscillator_types import Cosine, MorrisLecarOscillator
from .distributions import checked_distribution

_default_cells = {"summed": cache(Cosine), "spiking": cache(MorrisLecarOscillator)}
_frequency = partial(quantities.quantity, unit=Hz, low=0, above=True)


def _sessions(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(dopamine, acetylcholine) for dopamine, acetylcholine in value]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must list (dopamine, acetylcholine) pairs, got {value!r}."
        ) from None
    dopamine = [checks.number("dopamine", a, -1, above=True) for a, _ in pairs]
    acetylcholine = [checks.number("acetylcholine", k, 0, above=True) for _, k in pairs]
    return tuple(zip(dopamine, acetylcholine, strict=True))


def _either(meaning: str, *options: str) -> Any:
    """The first is the default."""
    return parameter(options[0], meaning, checks.choice, options=options)


@dataclass(frozen=True, kw_only=True, eq=False)
class BankParameters(Parameters):
    oscillator: Oscillator | None = parameter(
        None,
        "the cell type (Cosine(); Morris-Lecar for a spiking striatum)",
        instance,
        of=Oscillator,
    )
    n_oscillators: int | None = parameter(
        None, "cells in the bank (1,000, or enough not to alias)", checks.count, low=2
    )
    f_min: Quantity = parameter(8 * Hz, "bottom of the band", _frequency)
    f_max: Quantity = parameter(13 * Hz, "top of the band", _frequency)
    duration: Quantity | None = parameter(None, "time observed (two targets)", quantities.duration)
    n_criteria: int = parameter(1000, "noisy criteria in a memory", checks.count)
    memory_noise: float = parameter(0.1, "SD of a stored criterion, as a fraction", fraction)
    memory_distribution: Any = parameter(
        "gaussian", "gaussian, uniform, poisson or a SciPy distribution", checked_distribution
    )
    retrieval: str = _either(
        "in a network, a stored criterion is retrieved once, or per_trial", "once", "per_trial"
    )
    frequency_noise: float = parameter(
        0.0, "SD of a test trial's frequencies, as a fraction", fraction
    )
    frequency_noise_kind: str = _either(
        "shared by the bank, or independent", "shared", "independent"
    )
    weights: str = _either("signed or positive", "signed", "positive")
    subtract_mean: bool = parameter(
        True, "take the mean off positive weights before the readout", checks.flag
    )
    similarity: str = _either("dot (product) or cosine (of the angle)", "dot", "cosine")
    envelope: str = _either("power or amplitude", "power", "amplitude")
    spike_threshold: float = parameter(
        0.75, "match (1 is perfect) at which a spiny neuron fires", fraction, above=True
    )
    dopamine: float = parameter(
        0.0, "every frequency is multiplied by 1 + this", checks.number, low=-1, above=True
    )
    training: tuple[tuple[float, float], ...] = parameter(
        (), "past sessions, as (dopamine, acetylcholine)", _sessions
    )
    turnover: float = parameter(0.25, "share of the memory that a session replaces", fraction)
    striatum: str = _either(
        "summed input to one neuron, or a spiking population", "summed", "spiking"
    )
    n_spiny: int = parameter(25, "spiking striatum: neurons, each with one criterion", checks.count)
    spiny_tau: Quantity = parameter(
        20 * ms, "spiking striatum: time constant of a neuron and of a trace", quantities.duration
    )

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        targets = quantities.durations("target", target)
        return Quantity(targets) if len(targets) > 1 else targets[0]

    @property
    def cell(self) -> Oscillator:
        return self.oscillator or _default_cells[self.striatum]()

    @property
    def is_spiking(self) -> bool:
        return self.striatum == "spiking"

    @property
    def idle(self) -> list[str]:
        """The parameters of the other kind of striatum."""
        if self.is_spiking:
            return ["n_criteria", "retrieval", "weights", "subtract_mean", "similarity", "envelope"]
        return ["n_spiny", "spiny_tau"]

    @property
    def dt(self) -> Quantity:
        return self.cell.dt

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        return float(self.f_min), float(self.f_max)

    @cached_property
    def criteria(self) -> list[float]:
        return np.atleast_1d(np.asarray(self.target)).tolist()

    @property
    def speeds(self) -> list[float]:
        return [1, 1 + self.dopamine, *(1 + dopamine for dopamine, _ in self.training)]

    @property
    def removes_mean(self) -> bool:
        return self.weights == "positive" and self.subtract_mean
