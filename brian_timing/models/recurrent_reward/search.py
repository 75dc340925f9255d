"""Find, by simulation, the recurrent weight at which activity lasts for the target."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from brian2 import Quantity, nS, siemens

from ... import work
from ...circuit.circuit import Circuit
from ...engine.brian import seeds
from ...engine.toolchain import cache
from ...errors import OutOfRange
from ...running import routes
from ...running.measurement import first_responses

Network = Callable[[np.ndarray], Circuit]  # with a trial for each weight
WIDEST = 0.0, 8.0  # nS; the network is bistable well below the top
N_WEIGHTS = 8
ROUGH_TRIALS, FINE_TRIALS = 16, 250  # at each weight
ROUGH_LIMIT, FINE_LIMIT = 2, 10  # targets
NARROW = math.log(1.25)  # the fine round spans about so much of the duration, each way


def weight_for(target: Quantity, network: Network, key: str) -> Quantity:
    """`key` names all that the result depends on, for the cache."""
    key = f"{key} {float(target)!r}"
    found = cache.arrays("recurrent", key, lambda: {"weight": _search(target, network)})
    return float(found["weight"]) * siemens


def _log_means(
    network: Network, weights: np.ndarray, trials: int, target: Quantity, limit: int
) -> np.ndarray:
    """Of the duration over the target. A trial that outlasts the limit adds time, and no end."""

    def set_up() -> tuple:
        circuit = network(np.repeat(weights, trials))
        return circuit, first_responses(circuit, target, limit * target)

    with work.using(replace(work.current(), report=lambda amount: None)):
        route, seed = routes.choose_route("auto", set_up), seeds.derive(weights.tobytes())
        ends = routes.run(set_up, route, seed, 0).columns["response_s"].reshape(-1, trials)
    lasted = np.nan_to_num(ends / float(target), nan=limit).sum(axis=1)
    return np.log(lasted / np.maximum(np.isfinite(ends).sum(axis=1), 0.5))


def _search(target: Quantity, network: Network) -> float:
    low, high = (end * float(nS) for end in WIDEST)
    for narrowing in range(8):
        weights = np.linspace(low, high, N_WEIGHTS)
        errors = _log_means(network, weights, ROUGH_TRIALS, target, ROUGH_LIMIT)
        if narrowing == 0 and not errors[0] < 0 < errors[-1]:
            cause = (
                "outlasts it with no weights" if errors[0] >= 0 else "ends before it at any weight"
            )
            raise OutOfRange(f"A target of {target} is outside the range: activity {cause}.")
        low, high = np.interp([-NARROW, NARROW], np.maximum.accumulate(errors), weights)
        if high - low > (spacing := weights[1] - weights[0]):
            break
        # Interpolation is not to be trusted within one step.
        low, high = max(low - spacing, 0), high + spacing
    weights = np.linspace(low, high, N_WEIGHTS)
    errors = _log_means(network, weights, FINE_TRIALS, target, FINE_LIMIT)
    curve = np.polynomial.Polynomial.fit(weights, errors, 2)
    tried = np.linspace(max(2 * low - high, 0), 2 * high - low, 3001)
    rising = tried[curve.deriv()(tried) > 0]
    return float(rising[abs(curve(rising)).argmin()] if rising.size else weights.mean())
