"""Array helpers that several layers need."""

from collections.abc import Callable
from typing import Any

import numpy as np


def runs_from(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Concatenate `arange(start, start + size)` for each start and its size."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def evenly(items: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` evenly spaced items, including the first and the last."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))]


def drawn_again(
    draw: Callable[[int], Any], n: int, is_refused: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Draw n values, and draw again until none of them is refused."""
    values = draw(n)
    while (again := np.flatnonzero(is_refused(values))).size:
        values[again] = draw(again.size)
    return values
