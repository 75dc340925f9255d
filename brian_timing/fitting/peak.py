"""The likelihood of probe trials in the peak-interval procedure."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from ..readout import peak
from ..tasks.pressing import probe_presses
from ..theory.laws import Law, Range
from .likelihood import GAIN, LAPSE, Curve, Laws, Likelihood, TimerCells, Values

TIMER = TimerCells(0.1, 5, 320)
FINE_BINS, COARSE_BINS = 600, 12


def _with_lapse(law: Law, values: Values) -> np.ndarray:
    """Return the probability of each of the timer's bins, and lastly that of no burst at all."""
    return np.r_[(1 - values["lapse"]) * TIMER.masses(law, values), values["lapse"]]


def _bursts(target: float, width: float) -> np.ndarray:
    """Return the start and the stop of the burst in each of the cases of `_with_lapse`."""
    return np.outer(np.r_[TIMER.centres * target, 0], [1 - width, 1 + width])


@lru_cache(maxsize=2)  # most steps of a numerical gradient do not change the width
def _in_bursts(task: "Peak", width: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each target, find the length of each possible burst, and each trial's presses in it."""
    found = []
    for target, end, counts in zip(task.targets, task.lengths, task.cumulative, strict=True):
        window = np.minimum(_bursts(target, width).T / end, 1) * FINE_BINS
        below = np.minimum(window.astype(int), FINE_BINS - 1)
        before = counts[:, below] + (counts[:, below + 1] - counts[:, below]) * (window - below)
        inside = np.ascontiguousarray(before[:, 1] - before[:, 0])
        found.append(((window[1] - window[0]) * end / FINE_BINS, inside))
    return found


class Peak(Likelihood):
    """The likelihood of all of a trial's presses, summed over the hidden time of the response."""

    def __init__(self, trials: pd.DataFrame, bin: float | None, length: float | None) -> None:
        self.curves = peak.rate_curves(trials, (), bin, length)
        self.targets = sorted(trials["target_s"].unique())
        self.lengths = [peak.probe_length(target, length) for target in self.targets]
        self.cumulative = []
        for target, end in zip(self.targets, self.lengths, strict=True):
            edges = np.linspace(0, end, FINE_BINS + 1)
            counts = peak.binned(trials[trials["target_s"] == target], edges)
            self.cumulative.append(np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))).astype(float))
        self.n_trials = sum(map(len, self.cumulative))
        rates, mean = self.curves["rate_hz"], max(self.curves["rate_hz"].mean(), 1e-6)
        self.ranges = {
            "clock_gain": GAIN,
            "burst_width": Range(0.35, 0.02, 1, roughness=0.015),
            "burst_rate": Range(max(rates.max(), mean), mean / 100, mean * 1000),
            "base_rate": Range(max(rates.quantile(0.2), mean / 20), mean / 1e4, mean * 2),
            "rate_cv": Range(0.3, 0, 2, "square"),
            "lapse": LAPSE,
        }

    def log_likelihoods(self, laws: Laws, values: Values) -> np.ndarray:
        base, extra = values["base_rate"], values["burst_rate"]
        shape, results = max(values["rate_cv"], 1e-3) ** -2, []
        bursts = _in_bursts(self, values["burst_width"])
        conditions = zip(self.lengths, laws, self.cumulative, bursts, strict=True)
        for end, law, counts, (span, inside) in conditions:
            # The trial's own vigour, a gamma-distributed factor on both rates, integrates out.
            presses, expected = counts[:, -1], base * end + extra * span
            scores = inside * np.log1p(extra / base)
            scores -= np.outer(presses + shape, np.log1p(expected / shape))
            vigour = special.gammaln(presses + shape) - special.gammaln(shape)
            vigour += presses * np.log(base / shape)
            highest = scores.max(axis=1)
            scores -= highest[:, None]
            chances = np.exp(np.maximum(scores, -100)) @ (_with_lapse(law, values) + 1e-12)
            results.append(np.log(chances) + highest + vigour)
        return np.concatenate(results)

    def residuals(self, laws: Laws, values: Values) -> np.ndarray:
        """Compare the mean presses in coarse bins, allowing for the covariance between the bins."""
        found = []
        conditions = zip(self.targets, self.lengths, laws, self.cumulative, strict=True)
        for target, end, law, counts in conditions:
            edges, masses = np.linspace(0, end, COARSE_BINS + 1), _with_lapse(law, values)
            starts, stops = _bursts(target, values["burst_width"]).T[:, :, None]
            in_burst = np.diff(np.clip(edges, starts, stops), axis=1)
            expected = values["base_rate"] * np.diff(edges) + values["burst_rate"] * in_burst
            mean = masses @ expected
            squares = (1 + values["rate_cv"] ** 2) * (expected.T * masses) @ expected
            covariance = np.diag(mean) + squares - np.outer(mean, mean)
            observed = np.diff(counts[:, :: FINE_BINS // COARSE_BINS].mean(axis=0))
            excess = (observed - mean) * np.sqrt(len(counts))
            found.append(np.linalg.solve(np.linalg.cholesky(covariance), excess))
        return np.concatenate(found)

    def simulate(self, laws: Laws, values: Values, rng: np.random.Generator) -> pd.DataFrame:
        tables, rates = [], (values["base_rate"], values["burst_rate"], values["rate_cv"])
        conditions = zip(self.targets, self.lengths, laws, self.cumulative, strict=True)
        for target, end, law, counts in conditions:
            masses = _with_lapse(law, values)
            bursts = rng.choice(
                _bursts(target, values["burst_width"]), len(counts), p=masses / masses.sum()
            )
            tables.append(probe_presses(bursts, end, *rates, rng).assign(target_s=target))
        return pd.concat(tables, ignore_index=True)

    def observed(self) -> list[Curve]:
        return [
            Curve("rate", c["time_s"], c["rate_hz"], target, c["rate_hz_low"], c["rate_hz_high"])
            for target, c in self.curves.groupby("target_s")
        ]

    def predicted(self, laws: Laws, values: Values) -> list[Curve]:
        curves = []
        for target, end, law in zip(self.targets, self.lengths, laws, strict=True):
            times, width = np.linspace(0, end, 200), min(values["burst_width"], 1 - 1e-9)
            clock = times * values["clock_gain"] / target
            started, stopped = (law.cdf(clock / (1 + side * width), values) for side in (-1, 1))
            pressing = (1 - values["lapse"]) * (started - stopped)
            rate = values["base_rate"] + values["burst_rate"] * pressing
            curves.append(Curve("rate", times, rate, target))
        return curves
