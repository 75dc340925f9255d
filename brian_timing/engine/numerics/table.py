"""An array that Brian code can index, on every target."""

import numpy as np
from brian2 import Quantity, TimedArray, us


def table(values: np.ndarray, name: str) -> TimedArray:
    """Return `values` as a function, which Brian code calls as `name(0*second, index)`."""
    # The step is shorter than any clock's, so that Brian does not warn of misaligned time grids.
    return TimedArray(Quantity(values).reshape(1, -1), dt=1e-3 * us, name=f"{name}*")


def between(name: str, index: str, share: str) -> str:
    """Return Brian code that interpolates a table, `share` of the way from `index` to the next."""
    return f"({name}(0*second, {index})*(1 - {share}) + {name}(0*second, {index} + 1)*{share})"
