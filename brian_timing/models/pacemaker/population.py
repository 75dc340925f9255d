"""One animal's pacemakers and weights, as a result saves them and `resume` reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...errors import InputError
from ...theory import pacemakers as theory

# No latency or interval is shorter than this many seconds, so that no spike comes before the cue or
# out of order.
SHORTEST = 0.001


@dataclass(frozen=True)
class Population:
    first_spike_s: np.ndarray
    interval_s: np.ndarray
    interval_cv: np.ndarray
    weights: np.ndarray

    @property
    def share(self) -> np.ndarray:
        """Each cell's chance of a spike in a bin, once the cells have drifted out of phase."""
        return np.minimum(theory.BIN / self.interval_s, 1)

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Population":
        return cls(*(np.asarray(arrays[field.name], float) for field in fields(cls)))

    @classmethod
    def joined(cls, animals: Sequence["Population"]) -> "Population":
        columns = zip(*(vars(each).values() for each in animals), strict=True)
        return cls(*map(np.concatenate, columns))


def checked_resume(name: str, value: Any) -> dict[str, np.ndarray]:
    arrays = value.arrays() if hasattr(value, "arrays") else value
    needed = [field.name for field in fields(Population)]
    if not isinstance(arrays, Mapping) or not set(needed) <= set(arrays):
        raise InputError(f"{name} must be a pacemaker result, or its arrays at one target.")
    cells = Population.of(arrays)
    shapes = {array.shape for array in vars(cells).values()}
    usable = all((np.isfinite(a) & (a >= 0)).all() for a in vars(cells).values())
    sound = len(shapes) == 1 and usable
    if not sound or cells.weights.max() > 1 or cells.interval_s.min() < SHORTEST:
        raise InputError(
            f"The arrays in {name} must be of one length and not negative, with weights up to 1."
        )
    kept = "threshold_sd", "blank_s", "from_figures", "of_cells"
    return vars(cells) | {key: arrays[key] for key in kept if key in arrays}
