"""Simen, Balci, deSouza, Cohen & Holmes (2011), J. Neurosci. 31, 9238."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import panels

from ..claims import Claim, between, measured, scalar_responses
from .measures import in_parts, skew_over_cv


def run(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (left, right) = panels(2)
    result = bt.simulate(bt.drift_diffusion, [1, 5, 25] * second, trials=8000, seed=1)
    bt.plots.distributions(result, left, relative=True)
    relative = result.trials["response_s"] / result.trials["target_s"]
    alone = bt.simulate(bt.drift_diffusion, 1 * second, trials=20_000, seed=1, inhibition=0)
    schedule = [(2 * second, 5), (10 * second, 5), (3 * second, 5)]
    learned = bt.learn(bt.drift_diffusion, schedule, animals=500, seed=1)
    bt.plots.relearning(learned, right)
    after_one = learned.trials.query("trial == 6")["response_s"] / 10
    theory = bt.theory.rivals
    cv, skew = (
        round(theory.drift_diffusion_cv(133, 0.5), 4),
        theory.drift_diffusion_skew_over_cv(0.5),
    )
    checks = [
        between("CV, against m/sqrt(z)", cv, cv, *measured(result.summary().iloc[0], "cv")),
        between(
            "Skew / CV, exact for spikes", round(skew, 3), round(skew, 3), *skew_over_cv(relative)
        ),
        between("The same without inhibition", 2, 2, *skew_over_cv(alone.trials["response_s"])),
    ]
    return figure, [
        scalar_responses("CV", result),
        between("Skew / CV", 3, 3, *skew_over_cv(relative)),
        between(
            "Response / target, one trial after 2 s became 10 s",
            1,
            1,
            *in_parts(np.mean, after_one),
        ),
        *(check.as_our_check() for check in checks),
    ]
