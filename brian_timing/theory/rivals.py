"""Closed forms for the accumulators and the recurrent network, in SI units."""

import math

import numpy as np
from numpy.typing import ArrayLike


def drift_diffusion_cv(threshold: int, inhibition: float) -> float:
    """Return the CV of the drift-diffusion timer, which is the same at every target.

    Args:
        threshold: The net number of spikes at which the timer responds.
        inhibition: The rate of inhibitory spikes as a share of the excitatory rate.
    """
    return math.sqrt((1 + inhibition) / (1 - inhibition) / threshold)


def drift_diffusion_skew_over_cv(inhibition: float) -> float:
    """Return skew/CV, from 2 (gamma) to 3 (inverse Gaussian) as `inhibition` goes from 0 to 1."""
    return 3 - ((1 - inhibition) / (1 + inhibition)) ** 2


def accumulator_cv(target: float, rate: float, memory_noise: float, latency: float) -> float:
    """Return the CV of the pacemaker-accumulator, ignoring the rounding to whole pulses.

    Args:
        target: The mean response time.
        rate: The pacemaker's rate.
        memory_noise: The coefficient of variation of the remembered count.
        latency: The delay from the cue until counting starts.
    """
    count = rate * (target - latency)
    return math.sqrt(count + (memory_noise * count) ** 2) / (rate * target)


def burst_correlations(
    memory_noise: float, margin: float, margin_noise: float
) -> tuple[float, float]:
    """Return the correlations of a burst's start with its stop and with its duration.

    With fast pulses and no latency, a burst runs from k T (1 - b) to k T (1 + b).

    Args:
        memory_noise: The SD of the Gaussian k, whose mean is 1.
        margin: The mean of the Gaussian b, which is independent of k.
        margin_noise: The SD of b.
    """
    shared, own = memory_noise**2, margin_noise**2 * (1 + memory_noise**2)
    start, stop = (shared * (1 + sign * margin) ** 2 + own for sign in (-1, 1))
    both = shared * (1 - margin**2) - own
    spread = start + stop - 2 * both
    return both / math.sqrt(start * stop), (both - start) / math.sqrt(start * spread)


def recurrent_rate(conductance: ArrayLike) -> np.ndarray:
    """Return a noise-free recurrent cell's firing rate at a steady excitatory `conductance`."""
    total = 10e-9 + np.asarray(conductance, float)
    settles = (10e-9 * -0.060 + (total - 10e-9) * -0.005) / total
    above = np.maximum(settles + 0.055, 1e-300)
    return np.where(settles > -0.055, 1 / (0.002 + 0.2e-9 / total * np.log1p(0.006 / above)), 0)


def recurrent_drift(activation: ArrayLike, weight: float) -> np.ndarray:
    """Return the mean field's ds/dt = rho phi(W s) (1 - s) - s/tau_s.

    Args:
        activation: The synaptic activation s, from 0 to 1.
        weight: The total recurrent weight W, in siemens.
    """
    s = np.asarray(activation, float)
    return recurrent_rate(weight * s) * (1 - s) / 7 - s / 0.080


def recurrent_critical_weight() -> float:
    """Return the weight above which the mean field has a steady state of persistent firing."""
    from scipy.optimize import brentq

    s = np.linspace(0.1, 1, 20_000)
    return 1e-9 * float(brentq(lambda weight: recurrent_drift(s, 1e-9 * weight).max(), 1, 20))


def recurrent_decay_time(weight: float, start: float = 0.7) -> float:
    """Return the time until the mean field's cells fall silent, at a conductance of 1 nS.

    Args:
        weight: The total recurrent weight, in siemens.
        start: The synaptic activation at the start, from 0 to 1.
    """
    s = np.linspace(1e-9 / weight, start, 20_001)
    falls = -recurrent_drift((s[1:] + s[:-1]) / 2, weight)
    return float((np.diff(s) / falls).sum()) if falls.min() > 0 else math.inf
