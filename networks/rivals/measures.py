"""Estimates values together with their standard errors."""

from typing import Any

import numpy as np
from scipy import stats


def in_parts(statistic: Any, *samples: Any, n: int = 20) -> tuple[float, float]:
    """Compute a statistic, with a standard error from its spread over `n` parts of the samples."""
    arrays = [np.asarray(sample) for sample in samples]
    parts = [statistic(*(each[k::n] for each in arrays)) for k in range(n)]
    return float(statistic(*arrays)), float(stats.sem(parts))


def skew_over_cv(responses: Any) -> tuple[float, float]:
    return in_parts(lambda some: stats.skew(some) / stats.variation(some), responses)
