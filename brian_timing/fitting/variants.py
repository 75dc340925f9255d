"""Describes a model by its distributions, and gives the baselines that every fit includes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..theory import laws
from ..theory.laws import Observer
from .likelihood import Laws, Likelihood
from .reproduction import Reproduction

SCALAR, OBSERVER = "scalar-gaussian", "bayesian-observer"


@dataclass(frozen=True)
class Variant:
    """A model at one point of its grid. A model that is fitted by its theory has only one."""

    laws: Laws
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Candidate:
    """A model that is ready to be fitted."""

    method: str
    variants: Sequence[Variant] = ()  # empty if the model cannot reach the targets
    targets: Sequence[float] = ()  # the targets that each variant has a distribution for
    note: str = ""
    n_simulated: float = np.inf  # the number of trials behind each distribution

    def at(self, targets: Sequence[float]) -> "Candidate":
        """Adapt to other targets. Each takes the nearest known distribution, in relative time."""
        if not self.variants:
            return self
        nearest = abs(np.log(np.divide.outer(targets, self.targets))).argmin(axis=1)
        variants = [replace(v, laws=[v.laws[k] for k in nearest]) for v in self.variants]
        return replace(self, variants=variants, targets=targets)


def baselines(task: Likelihood, time_scale: str | None) -> dict[str, Candidate]:
    found: dict[str, Any] = {SCALAR: laws.scalar_gaussian()}
    if isinstance(task, Reproduction) and len(task.targets) > 1:
        found[OBSERVER] = Observer(*task.span)
    if time_scale:
        found[f"logistic-{time_scale}"] = laws.logistic(time_scale == "log")
    return {
        name: Candidate("likelihood", [Variant([law] * len(task.targets))], task.targets)
        for name, law in found.items()
    }
