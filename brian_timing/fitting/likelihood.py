"""What a fit asks of a task. The rules of each are those of `tasks`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..theory.laws import Law, Range

Values = Mapping[str, float]
Laws = Sequence[
    Any
]  # a `Law` for each of a likelihood's targets; in reproduction, or an `Observer`
GAIN = Range(1, 0.2, 5)
LAPSE = Range(0.01, 1e-5, 0.4, "linear")
MAX_TARGETS = 24  # at which a model's distribution is worked out
MAX_SETS, SET_SIZE = 12, 8  # of trials with like targets, in the test of a fit


@dataclass(frozen=True)
class Curve:
    panel: str
    x: Any
    y: Any
    target: float = np.nan
    low: Any = np.nan  # the data's 95% interval
    high: Any = np.nan


class Likelihood(ABC):
    targets: list[float]  # what the timer is set to
    ranges: dict[str, Range]
    n_trials: int

    @abstractmethod
    def log_likelihoods(self, laws: Laws, values: Values) -> np.ndarray:
        """One a trial."""

    @abstractmethod
    def residuals(self, laws: Laws, values: Values) -> np.ndarray:
        """Ways in which the data depart from the model: independent N(0, 1) if it is true."""

    @abstractmethod
    def simulate(self, laws: Laws, values: Values, rng: np.random.Generator) -> pd.DataFrame:
        """The same trials, with the model's responses."""

    @abstractmethod
    def observed(self) -> list[Curve]: ...

    @abstractmethod
    def predicted(self, laws: Laws, values: Values) -> list[Curve]: ...


class TimerCells:
    """The timer's reading over its target, in cells of equal width in log time."""

    def __init__(self, least: float, most: float, n_edges: int) -> None:
        self.edges = np.geomspace(least, most, n_edges)
        self.centres = np.sqrt(self.edges[1:] * self.edges[:-1])

    def masses(self, law: Law, values: Values) -> np.ndarray:
        """The end cells take the tails."""
        own = tuple((name, values[name]) for name in law.ranges)
        return _masses(self, law, values["clock_gain"], own)


@lru_cache(maxsize=256)  # most steps of a gradient leave the timer as it was
def _masses(
    cells: TimerCells, law: Law, gain: float, own: tuple[tuple[str, float], ...]
) -> np.ndarray:
    below = law.cdf(cells.edges[1:-1] * gain, dict(own))
    return np.maximum(np.diff(np.concatenate([[0], below, [1]])), 0)


def sets_of_targets(targets: pd.Series) -> np.ndarray:
    """A set for each target, or for neighbours where there are many or their trials are few."""
    n_sets = int(np.clip(len(targets) // SET_SIZE, 1, MAX_SETS))
    if targets.nunique() > n_sets:
        targets = (targets.rank() - 0.5) * n_sets // len(targets)
    return pd.factorize(targets, sort=True)[0]
