"""What selects the random numbers of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .functions import Site
from .model import Model


@dataclass(frozen=True)
class Noise:
    """A site's stream has the key `key ^ site_key(site)`, and counts its steps from `start`."""

    key: int
    site_key: Callable[[Site], int]
    start: float

    def steps(self, model: Model) -> np.ndarray:
        """Return, for each clock, its present step, its step at `start`, and its end."""
        rows = []
        for clock in model.clocks:
            step = clock.variables["timestep"].get_value()[0]
            if "times" in clock.variables:
                origin = np.searchsorted(clock.variables["times"].get_value(), self.start)
            else:
                origin = math.ceil(self.start / clock.dt_ - 1e-4)
            rows.append((step, min(origin, step), model.end_steps[clock]))
        return np.array(rows, np.int64)
