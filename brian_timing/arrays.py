"""Small steps with arrays that several layers need."""

import numpy as np


def runs_from(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """start, start + 1, ... for each start and its size, end to end."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def evenly(items: np.ndarray, most: int) -> np.ndarray:
    """At most so many, from the first to the last."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))]
