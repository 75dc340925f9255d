"""Other kinds of noise for any unit (Almeida & Ledberg 2010, section 6)."""

from typing import Any

from brian2 import Equations, kHz
from brian2.utils.stringtools import word_substitute

from ..errors import InputError
from .cell import rewritten
from .unit import Unit

SHOT_RATE = 10 * kHz
MOST_SHOTS = 0.25  # the highest probability of a shot in one step
# Each expression draws one number per step, with mean 0 and variance 1.
KICKS = {
    "uniform": "sqrt(12)*(rand() - 0.5)",
    "shot": "(int(rand() < shot_chance) - shot_chance)/sqrt(shot_chance*(1 - shot_chance))",
}
DISTRIBUTIONS = ("gaussian", *KICKS)


def with_noise(unit: Unit, distribution: str, shared: float, correlation_time: Any) -> Unit:
    """Replace each white-noise term by another noise with the same power at low frequencies."""
    if distribution == "gaussian" and not shared and correlation_time is None:
        return unit
    terms = sorted(unit.equations.stochastic_variables)
    if not terms:
        raise InputError("The noise options need a unit whose equations have a noise term, xi.")
    parameters, added, replacements = dict(unit.parameters), [], {}
    if distribution == "shot":
        parameters["shot_rate"] = SHOT_RATE
        added.append(f"shot_chance = clip(shot_rate*dt, 0, {MOST_SHOTS}) : 1")
    for number, term in enumerate(terms):
        source = f"xi_own{number}"
        if distribution in KICKS:
            added.append(f"noise_kick{number} = {KICKS[distribution]} : 1 (constant over dt)")
            source = f"(noise_kick{number}/sqrt(dt))"
        if shared:
            parameters["noise_shared"] = shared
            source = f"(sqrt(1 - noise_shared)*{source} + sqrt(noise_shared)*xi_shared{number})"
        if correlation_time is not None:
            parameters["noise_tau"] = correlation_time
            slow = f"noise_slow{number}"
            added.append(f"d{slow}/dt = -{slow}/noise_tau + sqrt(2/noise_tau)*{source} : 1")
            source = f"({slow}/sqrt(2*noise_tau))"
        replacements[term] = source
    equations = rewritten(unit.equations, lambda eq: word_substitute(eq.expr.code, replacements))
    equations += Equations("\n".join(added))
    noisy = unit.replace(equations=equations, parameters=parameters, precision=unit.precision)
    limits = [unit.converged_step, float(unit.dt)]
    limits += [float(MOST_SHOTS / SHOT_RATE)] if distribution == "shot" else []
    limits += [] if correlation_time is None else [float(correlation_time) / 10]
    noisy.converged_step = min(limits)
    return noisy
