"""A paper's claim beside our measurement, with a verdict computed from the two."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from brian_timing import Result
from brian_timing.readout import interval_columns

# Our own errors are allowed three times, since we have over a hundred rows and can always run more
# trials. A paper's error is allowed twice, which is its 95% interval.
OUR_ERRORS, PAPER_ERRORS = 3, 2
APPROXIMATELY = 0.02  # our reading of "approximately scalar", as a change of CV
RESOLUTION = 1 / 3  # Without a control, a row must at least notice a value that is this far off.
Z = stats.norm.ppf(0.975)  # the library's intervals are 95%
# The causes that a difference from the paper can have.
MISPRINT = "a misprint"
APPROXIMATION = "the paper's approximation"
NOT_GIVEN = "a detail that it does not give"
RECONSTRUCTION = "our reconstruction"
UNEXPLAINED = "unexplained"
CAUSES = MISPRINT, APPROXIMATION, NOT_GIVEN, RECONSTRUCTION, UNEXPLAINED
# Claims are counted in these three groups.
SEED_PAPERS, RIVALS, OUR_RULES = "The four papers", "The rivals", "Rules of our own"


@dataclass(frozen=True)
class Claim:
    """The paper puts the value between `low` and `high`, give or take `paper_error`."""

    text: str
    stated: str
    low: float
    high: float
    ours: float
    error: float = 0
    paper_error: float = 0
    cause: str = UNEXPLAINED  # shown only if it differs
    reason: str = ""
    is_the_papers: bool = True
    control: str = ""
    control_value: float = 0

    def because(self, cause: str, reason: str) -> "Claim":
        return replace(self, cause=cause, reason=reason)

    def against(self, control: str, value: float) -> "Claim":
        """Name a case in which the claim is false, and the value there. It must fail this row."""
        return replace(self, control=control, control_value=float(value))

    def as_our_check(self) -> "Claim":
        """Mark this as a check of our own, which is not counted among the paper's claims."""
        return replace(self, is_the_papers=False)

    @property
    def _margin(self) -> float:
        return math.hypot(OUR_ERRORS * self.error, PAPER_ERRORS * self.paper_error)

    @property
    def _is_one_sided(self) -> bool:
        return math.isinf(self.low) or math.isinf(self.high)

    def _accepts(self, value: float) -> bool:
        # A one-sided claim must be shown; it is not enough that it cannot be ruled out.
        margin = -self._margin if self._is_one_sided else self._margin
        return self.low - margin <= value <= self.high + margin

    @property
    def _could_have_differed(self) -> bool:
        if self.control:
            return not (math.isnan(self.control_value) or self._accepts(self.control_value))
        if self._is_one_sided:
            return False
        middle = (self.low + self.high) / 2
        return not self._accepts(middle * (1 + RESOLUTION))

    @property
    def verdict(self) -> str:
        if math.isnan(self.ours) or math.isnan(self.error):
            return "not measured"
        if not self.low - self._margin <= self.ours <= self.high + self._margin:
            return "DIFFERS"
        is_telling = self._could_have_differed or not self.is_the_papers
        return "agrees" if self._accepts(self.ours) and is_telling else "undecided"


def equal(text: str, printed: str, ours: float, error: float = 0, paper_error: float = 0) -> Claim:
    """Claim an exact value. `printed` is the paper's text, whose last digit gives the rounding."""
    value, rounding = float(printed), 0.5 * 10.0 ** -len(printed.partition(".")[2])
    stated = f"{printed} ± {paper_error:g}" if paper_error else printed
    return Claim(
        text, stated, value - rounding, value + rounding, float(ours), float(error), paper_error
    )


def like_one_run(text: str, printed: str, runs: Any, reading_error: float = 0) -> Claim:
    """Compare the mean of our `runs` with the paper's one run, which varies as much as ours do."""
    paper_error = float(f"{math.hypot(np.std(runs, ddof=1), reading_error):.2g}")
    return equal(text, printed, np.mean(runs), stats.sem(runs), paper_error)


def between(text: str, low: float, high: float, ours: float, error: float = 0) -> Claim:
    stated = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return Claim(text, stated, low, high, float(ours), float(error))


def below(text: str, limit: float, ours: float, error: float = 0) -> Claim:
    return Claim(text, f"under {limit:g}", -math.inf, limit, float(ours), float(error))


def above(text: str, limit: float, ours: float, error: float = 0) -> Claim:
    return Claim(text, f"over {limit:g}", limit, math.inf, float(ours), float(error))


def measured(row: dict[str, float], name: str, scale: float = 1) -> tuple[float, float]:
    """Return a value of a summary and its standard error, both divided by `scale`."""
    low, high = interval_columns(name)
    return row[name] / scale, (row[high] - row[low]) / (2 * Z * scale)


def unchanged_cv(
    text: str, targets: list[float], cvs: list[tuple[float, float]], slack: float = 0
) -> Claim:
    """Claim the scalar property: the CVs at two targets, each with its error, are within `slack`.

    The control is a clock that counts random pulses, whose CV falls as the root of the target.
    """
    (short, long), ((first, error), (last, other)) = targets, cvs
    change = last - first, math.hypot(error, other)
    claim = between(f"{text} at {long:g} s less that at {short:g} s", 0 - slack, slack, *change)
    return claim.against("a Poisson clock", first * (math.sqrt(short / long) - 1))


def scalar_responses(
    text: str, result: Result, first: int = 0, last: int = -1, slack: float = 0
) -> Claim:
    """Claim the scalar property between two rows of a result's summary."""
    rows = [result.summary().iloc[k] for k in (first, last)]
    cvs = [measured(row, "cv") for row in rows]
    return unchanged_cv(text, [row["target_s"] for row in rows], cvs, slack)


@dataclass(frozen=True)
class Experiment:
    name: str
    run: Callable[[bool], tuple[Figure, list[Claim]]]  # its argument asks for the paper's size
    core_seconds: float  # the rough cost at the default size
    paper_core_seconds: float | None = None
    counted_with: str = SEED_PAPERS
