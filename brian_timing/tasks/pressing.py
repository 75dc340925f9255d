"""Presses on probe trials, given each trial's burst."""

import numpy as np
import pandas as pd


def probe_presses(
    bursts: np.ndarray,
    end: float,
    base_rate: float,
    burst_rate: float,
    rate_cv: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`bursts` has a start and a stop for each trial. A trial without a press gets an empty row."""
    shape, presses = max(rate_cv, 1e-6) ** -2, []
    for start, stop in np.clip(bursts, 0, end):
        vigour = rng.gamma(shape, 1 / shape)
        burst = rng.uniform(start, stop, rng.poisson(vigour * burst_rate * (stop - start)))
        both = np.sort(np.r_[burst, rng.uniform(0, end, rng.poisson(vigour * base_rate * end))])
        presses.append(both.round(6) if both.size else np.full(1, np.nan))
    trial = np.repeat(np.arange(len(bursts)), [len(each) for each in presses])
    return pd.DataFrame({"trial": trial, "response_s": np.concatenate(presses)})
