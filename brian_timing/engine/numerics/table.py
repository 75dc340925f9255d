"""An array that Brian code can index, on every target."""

import numpy as np
from brian2 import Quantity, TimedArray, us


def table(values: np.ndarray, name: str) -> TimedArray:
    # One row, with a step below any clock's: Brian then has no time grids to find misaligned.
    return TimedArray(Quantity(values).reshape(1, -1), dt=1e-3 * us, name=f"{name}*")


def between(name: str, index: str, share: str) -> str:
    """Code for the value that is `share` of the way from entry `index` to the next."""
    return f"({name}(0*second, {index})*(1 - {share}) + {name}(0*second, {index} + 1)*{share})"
