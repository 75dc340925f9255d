"""A model as the fit sees it, and the baselines that every model is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..theory import laws
from ..theory.observer import Observer
from .likelihood import Laws, Likelihood
from .reproduction import Reproduction

SCALAR, OBSERVER = "scalar-gaussian", "bayesian-observer"


@dataclass(frozen=True)
class Variant:
    """One point of a simulated model's grid; a model with a theory has just one."""

    laws: Laws
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Candidate:
    method: str
    variants: Sequence[Variant] = ()  # none if it cannot reach the targets
    targets: Sequence[float] = ()  # of each variant's laws
    note: str = ""
    n_simulated: float = np.inf  # trials behind each law

    def at(self, targets: Sequence[float]) -> "Candidate":
        """With the law, in relative time, of the nearest target that it has."""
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
