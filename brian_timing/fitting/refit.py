"""Simulates one set of trials, and fits every model to it.

This stands apart from `recover` so that worker processes need not import Brian2.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from . import single
from .likelihood import Likelihood
from .variants import Candidate


def simulate_and_fit(
    make: Callable[[pd.DataFrame], Likelihood],
    design: Likelihood,
    models: Mapping[str, Candidate],
    source: str,
    truth: single.Fitted,
    choices: single.Choices,
    seed: int,
) -> dict[str, single.Fitted]:
    laws = models[source].variants[truth.variant].laws
    simulated = make(design.simulate(laws, truth.values, np.random.default_rng(seed)))
    # The peak task takes its bounds from the data. We keep the old ones, which contain the truth.
    simulated.ranges = design.ranges
    return {
        name: replace(single.fit(simulated, model, choices), curves=[])
        for name, model in models.items()
    }
