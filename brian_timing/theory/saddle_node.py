"""Escape of dx = (mu + beta x^2) dt + sigma dW (Almeida & Ledberg 2010, eq. 7), in ms.

`mu` is the input, which is negative, `beta` the curvature and `sigma` the noise. A unit starts at
its stable point, and is active once x reaches `boundary`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from scipy.special import exprel

from .stopwatch import Floats, Passage

BETA = 0.1901
SIGMA = 0.06044
BOUNDARY = 2.0


def input_scale(beta: float = BETA, sigma: float = SIGMA) -> float:
    """Return the size of the input at which a well of curvature `beta` matches noise `sigma`."""
    return float((sigma**4 / beta) ** (1 / 3))


def kramers_rate(mu: float, beta: float = BETA, sigma: float = SIGMA) -> float:
    """Return Kramers' escape rate (eq. 8) for input `mu`, curvature `beta` and noise `sigma`.

    It is 15% too high at the input for a target of 1 s, so no calibration uses it.
    """
    barrier = 8 * abs(mu) ** 1.5 / (3 * np.sqrt(beta) * sigma**2)
    return float(np.sqrt(beta * abs(mu)) / np.pi * np.exp(-barrier))


def _grid(
    mu: float, beta: float, sigma: float, boundary: float, points: int
) -> tuple[Floats, Floats, int]:
    """Return positions up to the boundary, 2U/sigma^2 at each, and the index of the start."""
    start = -np.sqrt(abs(mu) / beta)
    step = (boundary - start) / points
    below = int(np.ceil(3 * (sigma**2 / beta) ** (1 / 3) / step))
    x = start + step * np.arange(-below, points + 1)
    return x, 2 * (-mu * x - beta * x**3 / 3) / sigma**2, below


def mean_passage_time(
    mu: float, beta: float = BETA, sigma: float = SIGMA, boundary: float = BOUNDARY
) -> float:
    """Return the mean time to `boundary`, for input `mu`, curvature `beta` and noise `sigma`.

    This is eq. 13, with the signs of its exponents and its starting point corrected.
    """
    x, energy, start = _grid(mu, beta, sigma, boundary, 20_000)
    step = x[1] - x[0]
    log_trapezia = np.logaddexp(-energy[1:], -energy[:-1]) + np.log(step / 2)
    outer = np.exp(energy[1:] + np.logaddexp.accumulate(log_trapezia))[start - 1 :]
    return float(2 / sigma**2 * step * (outer.sum() - (outer[0] + outer[-1]) / 2))


def input_for_passage_time(
    time: float, beta: float = BETA, sigma: float = SIGMA, boundary: float = BOUNDARY
) -> float:
    """Return the input at which the mean passage takes `time`, by inverting eq. 13.

    `beta` is the curvature, `sigma` the noise, and `boundary` the value at which a unit activates.
    """
    scale = input_scale(beta, sigma)
    low, high = (mean_passage_time(mu, beta, sigma, boundary) for mu in (0, -3 * scale))
    if not low <= time <= high:
        raise ValueError(f"The mean passage time must be from {low:.3g} to {high:.3g} ms.")
    return float(
        optimize.brentq(
            lambda mu: np.log(mean_passage_time(mu, beta, sigma, boundary) / time), -3 * scale, 0
        )
    )


def passage(
    mu: float, beta: float = BETA, sigma: float = SIGMA, boundary: float = BOUNDARY
) -> Passage:
    """Return the passage-time distribution, from the Fokker-Planck equation (eq. 14).

    We use Scharfetter-Gummel fluxes in space and second-order backward differences in time, until
    the density has settled into the shape that decays exponentially.

    Args:
        mu: The input.
        beta: The curvature.
        sigma: The amplitude of the noise.
        boundary: The value of x at which the unit activates.
    """
    x, energy, start = _grid(mu, beta, sigma, boundary, 700)
    rise = np.diff(energy)
    hop = sigma**2 / 2 / (x[1] - x[0]) ** 2
    right, left = hop / exprel(rise), hop / exprel(-rise)
    leaving = right + np.concatenate([[0], left[:-1]])
    step = (beta * sigma) ** (-2 / 3) / 30
    factors = lapack.dgttrf(-step * right[:-1], 1.5 + step * leaving, -step * left[:-1])[:5]

    mass = np.zeros(right.size)
    mass[start] = 1
    # One backward Euler step starts the two-step method.
    backward = lapack.dgtsv(-step * right[:-1], 1 + step * leaving, -step * left[:-1], mass)[3]
    before, mass = mass, backward
    rates = np.zeros(360)
    for k in range(2, rates.size):
        before, mass = mass, lapack.dgttrs(*factors, 2 * mass - before / 2)[0]
        rates[k] = max(right[-1] * mass[-1] / mass.sum(), 0)
    hazards = np.concatenate([[0], np.cumsum(rates[1:] + rates[:-1]) * step / 2])
    return Passage(step * np.arange(rates.size), hazards, float(rates[-1]))


@dataclass(frozen=True)
class Reduction:
    """Near its fold, a cell follows dV/dt = gain (I - current) + curvature (V - voltage)^2."""

    current: float
    voltage: float
    gain: float
    curvature: float


def reduce_at_fold(
    field: Callable[[Floats], Floats],
    steady: Callable[[float], Floats],
    bounds: tuple[float, float],
) -> Reduction:
    """Reduce a cell to the normal form of its saddle-node, on the centre manifold.

    Args:
        field: Gives d(state)/dt without input. The input current adds to the first variable, V.
        steady: Gives the state at a voltage V, with all other variables at rest.
        bounds: The voltages between which to look for the first maximum of the holding current.
    """

    def holding(voltage: float) -> float:
        return float(-field(steady(voltage))[0])

    h = 1e-3
    voltages = np.linspace(*bounds, 400)
    falling = np.flatnonzero(np.diff([holding(v) for v in voltages]) < 0)
    if falling.size == 0 or falling[0] == 0:
        raise ValueError("the resting state has no saddle-node bifurcation")
    around = voltages[falling[0] - 1], voltages[falling[0] + 1]
    voltage = optimize.brentq(lambda v: holding(v + h) - holding(v - h), *around)
    state = steady(voltage)
    nudges = 1e-6 * np.eye(state.size)
    jacobian = np.transpose([(field(state + d) - field(state - d)) / 2e-6 for d in nudges])
    left, _, right = np.linalg.svd(jacobian)
    centre = right[-1] / right[-1, 0]
    adjoint = left[:, -1] / (left[:, -1] @ centre)
    bend = (field(state + h * centre) - 2 * field(state) + field(state - h * centre)) / h**2
    return Reduction(holding(voltage), voltage, float(adjoint[0]), float(adjoint @ bend / 2))
