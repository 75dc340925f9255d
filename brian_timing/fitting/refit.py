"""One simulated set of trials, refitted by every model."""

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
    # The ranges of the peak task follow the data, and the truth must stay within them.
    simulated.ranges = design.ranges
    return {
        name: replace(single.fit(simulated, model, choices), curves=[])
        for name, model in models.items()
    }
