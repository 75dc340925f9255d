"""Maximum likelihood estimation within bounds, with confidence intervals."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from ..readout.groups import Z
from ..theory.laws import Range

Values = dict[str, float]
_SCALES: dict[str, tuple[Any, Any]] = {
    "log": (np.log, np.exp),
    "linear": (lambda x: x, lambda x: x),
    "square": (np.square, lambda x: np.sqrt(np.maximum(x, 0))),
}
CONFOUNDED = 0.95  # two estimates that correlate more than this cannot be told apart
UNDETERMINED = 0.6  # an interval that spans more of the allowed range than this says little


class Estimator:
    """Maximises a likelihood. A *point* has each free parameter rescaled to run from 0 to 1."""

    def __init__(
        self, per_trial: Callable[[Values], np.ndarray], free: Mapping[str, Range], fixed: Values
    ) -> None:
        self.per_trial, self.free, self.fixed = per_trial, free, fixed
        self.ends = {k: _SCALES[r.scale][0](np.array([r.low, r.high])) for k, r in free.items()}
        starts = {name: _SCALES[r.scale][0](r.start) for name, r in free.items()}
        self.start = np.array([np.interp(starts[name], self.ends[name], [0, 1]) for name in free])

    def values(self, point: np.ndarray) -> Values:
        return self.fixed | {
            name: float(_SCALES[limits.scale][1](np.interp(x, [0, 1], self.ends[name])))
            for (name, limits), x in zip(self.free.items(), point, strict=True)
        }

    def at(self, point: np.ndarray) -> np.ndarray:
        """Return the log likelihood of each trial at a point."""
        return self.per_trial(self.values(point))

    def best(self, rows: Any = slice(None), start: np.ndarray | None = None) -> np.ndarray:
        """Find the point that maximises the likelihood of the trials in `rows`."""
        point = self.start if start is None else start
        if not self.free:
            return point

        def cost(x: np.ndarray) -> float:
            return -float(self.at(x)[rows].sum())

        # The curvature differs a thousandfold between parameters, so we rescale each axis by it.
        for _ in range(5):
            sizes = 1 / np.sqrt(np.maximum((self._scores(point)[:, rows] ** 2).sum(axis=1), 100))
            point = min(self._across_rough_axes(point), key=cost)
            before = cost(point)
            found = optimize.minimize(
                lambda y, sizes=sizes, before=before: cost(y * sizes) - before,
                point / sizes,
                method="L-BFGS-B",
                bounds=[(0, 1 / size) for size in sizes],
                options={"eps": 2e-3, "ftol": 1e-4, "gtol": 1e-2, "maxiter": 40, "maxls": 8},
            )
            if found.fun < 0:
                point = found.x * sizes
            if found.fun > -0.02:
                break
        return point

    def _across_rough_axes(self, point: np.ndarray) -> list[np.ndarray]:
        """List points to try along each jagged axis, where a gradient stops at the nearest bump."""
        points = [point]
        for axis, limits in zip(np.eye(point.size), self.free.values(), strict=True):
            if limits.roughness:
                shifts = limits.roughness * np.linspace(-8, 8, 33)
                points += [np.clip(point + shift * axis, 0, 1) for shift in shifts]
        return points

    def _scores(self, point: np.ndarray, steps: Any = 1e-4) -> np.ndarray:
        """Differentiate each trial's log likelihood. The result has a row for each parameter."""
        rows = []
        for nudge in np.eye(point.size) * steps:
            up, down = np.minimum(point + nudge, 1), np.maximum(point - nudge, 0)
            rows.append((self.at(up) - self.at(down)) / (up - down).sum())
        return np.array(rows)

    def covariance(self, point: np.ndarray) -> np.ndarray:
        """Invert the likelihood's curvature. Where the sandwich estimate is wider, use that."""
        rough = (self._scores(point) ** 2).sum(axis=1)
        steps = np.clip(0.5 / np.sqrt(rough + 1e-12), 1e-5, 0.02)
        steps = np.maximum(steps, [limits.roughness for limits in self.free.values()])
        scores = self._scores(point, steps)
        centre, nudges = np.clip(point, steps, 1 - steps), np.diag(steps)
        curvature = np.empty((point.size, point.size))
        for a, b in itertools.combinations_with_replacement(range(point.size), 2):
            reach = 0.5 if a == b else 1
            corners = sum(
                s * t * self.at(centre + reach * (s * nudges[a] + t * nudges[b])).sum()
                for s in (1, -1)
                for t in (1, -1)
            )
            curvature[a, b] = curvature[b, a] = -corners / (4 * reach**2 * steps[a] * steps[b])
        spread = scores @ scores.T
        if np.linalg.eigvalsh(curvature).min() <= 0:  # the point is on a bound or a ridge
            curvature = spread
        plain = np.linalg.inv(curvature + 1e-3 * np.eye(point.size))
        widening = np.sqrt(np.maximum(np.diag(plain @ spread @ plain) / np.diag(plain), 1))
        return plain * np.outer(widening, widening)

    def intervals(self, point: np.ndarray) -> tuple[Values, Values, list[str]]:
        """Return the lower and upper 95% limits, and notes on poorly determined parameters."""
        if not self.free:
            return {}, {}, []
        covariance, names = self.covariance(point), list(self.free)
        errors = np.sqrt(np.diag(covariance))
        low, high = np.maximum(point - Z * errors, 0), np.minimum(point + Z * errors, 1)
        correlation = covariance / np.outer(errors, errors)
        notes = [
            f"{names[a]} and {names[b]} cannot be told apart (correlation {correlation[a, b]:.2f})"
            for a, b in itertools.combinations(range(point.size), 2)
            if abs(correlation[a, b]) > CONFOUNDED
        ]
        for name, x, span in zip(names, point, high - low, strict=True):
            if span > UNDETERMINED:
                notes.append(f"the data do not determine {name}")
            elif x > 1 - 1e-3 or (x < 1e-3 and self.free[name].low > 1e-4):
                notes.append(f"{name} is at the limit of its range")
        return self.values(low), self.values(high), notes
