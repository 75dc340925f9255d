"""Each task's likelihood, given a timer's distribution. The rules are those of `tasks`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...readout import peak
from ...readout.bisection import proportions
from ...readout.responses import response_summary
from ...theory.laws import Range

Values = Mapping[str, float]
Cdf = Callable[[np.ndarray], np.ndarray]  # of the timer's reading over its target
Curves = list[tuple[str, float, Any, Any]]  # panel, target, x, y
GAIN = Range(1, 0.2, 5)
LAPSE = Range(0.01, 1e-5, 0.4, "linear")
MAX_TARGETS = 24


class Likelihood(ABC):
    targets: list[float]  # what the timer is set to
    ranges: dict[str, Range]
    n_trials: int

    @abstractmethod
    def log_likelihoods(self, cdfs: Sequence[Cdf], values: Values) -> np.ndarray:
        """One a trial, with a distribution for each of `targets`."""

    @abstractmethod
    def observed(self) -> Curves: ...

    @abstractmethod
    def predicted(self, cdfs: Sequence[Cdf], values: Values) -> Curves: ...


def _masses(cdf: Cdf, edges: np.ndarray, gain: float) -> np.ndarray:
    """Of the cells between `edges`; the end cells take the tails."""
    return np.maximum(np.diff(np.r_[0, cdf(edges[1:-1] * gain), 1]), 0)


class Reproduction(Likelihood):
    """Responses are counted in bins 3% wide. A lapse falls in any bin alike."""

    TIMER_EDGES = np.geomspace(0.04, 6, 420)
    TIMER = np.sqrt(TIMER_EDGES[1:] * TIMER_EDGES[:-1])
    EDGES = np.r_[-np.inf, np.geomspace(0.1, 6, 138), np.inf]

    def __init__(self, trials: pd.DataFrame) -> None:
        trials = trials.dropna(subset="response_s")
        relative, targets = trials["response_s"] / trials["target_s"], trials["target_s"]
        if targets.nunique() > MAX_TARGETS:  # neighbours are pooled in relative time
            pools = pd.qcut(targets, MAX_TARGETS, duplicates="drop")
            targets = targets.groupby(pools, observed=True).transform("median")
        self.pooled = pd.DataFrame({"target_s": targets, "response_s": relative * targets})
        self.targets, self.n_trials = sorted(targets.unique()), len(trials)
        bins = self.EDGES.searchsorted(relative, "right") - 1
        self.rows = [np.flatnonzero(targets == target) for target in self.targets]
        self.bins = [bins[rows] for rows in self.rows]
        shortest, several = min(self.targets, default=1), len(self.targets) > 1
        # With one target, motor terms cannot be told from the timer's own.
        self.ranges = {
            "clock_gain": GAIN,
            "motor_delay": Range(0, -shortest, 2 * shortest, "linear", free=several),
            "motor_noise": Range(0.1 * shortest * several, 0, 2 * shortest, "square", free=several),
            "lapse": LAPSE,
        }

    def _cdf(self, edges: np.ndarray, cdf: Cdf, target: float, values: Values) -> np.ndarray:
        masses = _masses(cdf, self.TIMER_EDGES, values["clock_gain"])
        used = masses > 1e-12
        spread = np.hypot(values["motor_noise"] / target, np.diff(self.TIMER_EDGES)[used] / 2)
        lags = edges[:, None] - self.TIMER[used] - values["motor_delay"] / target
        return special.ndtr(lags / spread) @ masses[used]

    def log_likelihoods(self, cdfs: Sequence[Cdf], values: Values) -> np.ndarray:
        result, lapse = np.empty(self.n_trials), values["lapse"]
        for target, cdf, rows, bins in zip(self.targets, cdfs, self.rows, self.bins, strict=True):
            first = bins.min()
            below = self._cdf(self.EDGES[first : bins.max() + 2], cdf, target, values)
            chances = (1 - lapse) * np.maximum(np.diff(below), 0) + lapse / (self.EDGES.size - 1)
            result[rows] = np.log(chances + 1e-300)[bins - first]
        return result

    def _curves(self, means: Any, cvs: Any, grid: np.ndarray, density: np.ndarray) -> Curves:
        return [
            ("mean", np.nan, self.targets, np.divide(means, self.targets)),
            ("cv", np.nan, self.targets, cvs),
            ("density", np.nan, (grid[1:] + grid[:-1]) / 2, density),
        ]

    def observed(self) -> Curves:
        summary, grid = response_summary(self.pooled), np.linspace(0, 2.5, 41)
        counts = np.histogram(self.pooled["response_s"] / self.pooled["target_s"], grid)[0]
        density = counts / self.n_trials / grid[1]
        return self._curves(summary["mean_s"], summary["cv"], grid, density)

    def predicted(self, cdfs: Sequence[Cdf], values: Values) -> Curves:
        grid, means, sds, density = np.linspace(0, 2.5, 151), [], [], np.zeros(150)
        for target, cdf, rows in zip(self.targets, cdfs, self.rows, strict=True):
            masses = _masses(cdf, self.TIMER_EDGES, values["clock_gain"])
            mean = masses @ self.TIMER
            means.append(target * mean + values["motor_delay"])
            of_timer = target * np.sqrt(masses @ (self.TIMER - mean) ** 2)
            sds.append(np.hypot(of_timer, values["motor_noise"]))
            chances = np.diff(self._cdf(grid, cdf, target, values))
            density += chances * rows.size / self.n_trials / grid[1]
        return self._curves(means, np.divide(sds, means), grid, density)


class Bisection(Likelihood):
    """A lapse is a guess."""

    def __init__(self, trials: pd.DataFrame) -> None:
        self.trials = trials.dropna(subset="long")
        self.which, durations = pd.factorize(self.trials["target_s"], sort=True)
        self.durations, self.long = np.asarray(durations), self.trials["long"].to_numpy() > 0
        self.targets = [float(np.sqrt(trials["target_s"].min() * trials["target_s"].max()))]
        self.ranges, self.n_trials = {"clock_gain": GAIN, "lapse": LAPSE}, len(self.trials)

    def _chance(self, durations: np.ndarray, cdf: Cdf, values: Values) -> np.ndarray:
        fired = cdf(durations * values["clock_gain"] / self.targets[0])
        return values["lapse"] / 2 + (1 - values["lapse"]) * fired

    def log_likelihoods(self, cdfs: Sequence[Cdf], values: Values) -> np.ndarray:
        chance = self._chance(self.durations, cdfs[0], values)[self.which]
        return np.log(np.maximum(np.where(self.long, chance, 1 - chance), 1e-300))

    def observed(self) -> Curves:
        return [("p_long", np.nan, self.durations, proportions(self.trials)["p_long"])]

    def predicted(self, cdfs: Sequence[Cdf], values: Values) -> Curves:
        grid = np.linspace(self.durations[0], self.durations[-1], 100)
        return [("p_long", np.nan, grid, self._chance(grid, cdfs[0], values))]


class Peak(Likelihood):
    """A whole trial's presses, summed over the unseen time at which its timer fired."""

    TIMER_EDGES = np.geomspace(0.1, 5, 320)
    TIMER = np.sqrt(TIMER_EDGES[1:] * TIMER_EDGES[:-1])
    FINE_BINS = 600

    def __init__(self, trials: pd.DataFrame, bin: float | None, length: float | None) -> None:
        self.curves = peak.rate_curves(trials, (), bin, length)
        self.targets = sorted(trials["target_s"].unique())
        self.lengths = [peak.probe_length(target, length) for target in self.targets]
        self.cumulative = []
        for target, end in zip(self.targets, self.lengths, strict=True):
            edges = np.linspace(0, end, self.FINE_BINS + 1)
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

    def log_likelihoods(self, cdfs: Sequence[Cdf], values: Values) -> np.ndarray:
        base, extra, width = values["base_rate"], values["burst_rate"], values["burst_width"]
        lapse, shape, results = values["lapse"], max(values["rate_cv"], 1e-3) ** -2, []
        conditions = zip(self.targets, self.lengths, cdfs, self.cumulative, strict=True)
        for target, end, cdf, counts in conditions:
            burst = np.outer([1 - width, 1 + width], self.TIMER * target)
            window = np.minimum(burst / end, 1) * self.FINE_BINS
            below = np.minimum(window.astype(int), self.FINE_BINS - 1)
            before = counts[:, below] + (counts[:, below + 1] - counts[:, below]) * (window - below)
            # A last column for a lapse: a trial without a burst.
            span = np.r_[(window[1] - window[0]) * end / self.FINE_BINS, 0]
            inside = np.pad(before[:, 1] - before[:, 0], ((0, 0), (0, 1)))
            timed = _masses(cdf, self.TIMER_EDGES, values["clock_gain"])
            masses = np.r_[(1 - lapse) * timed, lapse]
            # The trial's own vigour, a gamma-distributed factor on both rates, integrates out.
            presses, expected = counts[:, -1], base * end + extra * span
            scores = inside * np.log1p(extra / base)
            scores -= np.outer(presses + shape, np.log1p(expected / shape))
            vigour = special.gammaln(presses + shape) - special.gammaln(shape)
            vigour += presses * np.log(base / shape)
            results.append(special.logsumexp(scores + np.log(masses + 1e-12), axis=1) + vigour)
        return np.concatenate(results)

    def observed(self) -> Curves:
        curves = self.curves.groupby("target_s")
        return [("rate", target, curve["time_s"], curve["rate_hz"]) for target, curve in curves]

    def predicted(self, cdfs: Sequence[Cdf], values: Values) -> Curves:
        curves: Curves = []
        for target, end, cdf in zip(self.targets, self.lengths, cdfs, strict=True):
            times, width = np.linspace(0, end, 200), min(values["burst_width"], 1 - 1e-9)
            clock = times * values["clock_gain"] / target
            pressing = (1 - values["lapse"]) * (cdf(clock / (1 - width)) - cdf(clock / (1 + width)))
            rate = values["base_rate"] + values["burst_rate"] * pressing
            curves.append(("rate", target, times, rate))
        return curves


LIKELIHOODS: dict[str, Callable[..., Likelihood]] = {
    "reproduction": Reproduction,
    "bisection": Bisection,
    "peak": Peak,
}
