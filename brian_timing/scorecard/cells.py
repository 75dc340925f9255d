"""Turns measurements and their intervals into the verdict in one cell of the scorecard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..readout.groups import t_quantile
from .phenomena import PHENOMENA

SHOWS, DOES_NOT, UNDECIDED = "shows it", "does not", "undecided"
CANNOT, FAILED = "cannot be asked", "failed"
VERDICTS = [SHOWS, DOES_NOT, UNDECIDED, CANNOT, FAILED]
JACKKNIFE_BLOCKS = 50
MOST_MISSED = 0.2  # if a larger share of trials has no response, the rest may not be typical


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def against(self, least: float, most: float) -> str:
        """Give the verdict on whether the whole interval lies between `least` and `most`."""
        if least <= self.low and self.high <= most:
            return SHOWS
        return DOES_NOT if self.high < least or self.low > most else UNDECIDED


def jackknife(statistic: Callable[[np.ndarray], Any], rows: Any) -> Estimate:
    """Estimate a statistic of independent rows. Its interval comes from a blocked jackknife."""
    rows = np.asarray(rows, float)
    n = min(len(rows), JACKKNIFE_BLOCKS)
    if n < 2:
        return Estimate()
    blocks = np.arange(len(rows)) % n
    with np.errstate(all="ignore"):
        value = float(statistic(rows))
        others = [statistic(rows[blocks != block]) for block in range(n)]
        half = float(t_quantile(np.array(n - 1)) * np.sqrt((n - 1) * np.var(others)))
    half = math.inf if math.isnan(half) else half  # The statistic is undefined without some block.
    return Estimate(value, value - half, value + half) if math.isfinite(value) else Estimate()


def means(rows: np.ndarray) -> np.ndarray:
    """Average each column, ignoring NaN. Unlike `nanmean`, it does not warn of an empty one."""
    return np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0)


@dataclass(frozen=True)
class Condition:
    """A further requirement of a finding: the estimate must be at least `least`."""

    name: str
    estimate: Estimate
    least: float


@dataclass(frozen=True)
class Measured:
    """What a protocol measured for one finding."""

    estimate: Estimate = field(default_factory=Estimate)
    responses: Any = ()  # the responses behind the estimate; NaN for a trial without one
    also: Sequence[Condition] = ()
    our_rule: str = ""  # a rule that we added to the model, and that the finding depends on
    absent: str = ""  # why there is nothing to measure; the verdict is then "does not"
    note: str = ""


def cell(name: str, measured: Measured) -> dict[str, Any]:
    """Make a row of the scorecard's table.

    The model shows the finding if every interval lies inside its range. It does not show it if any
    interval lies wholly outside. Otherwise the verdict is undecided.
    """
    phenomenon, estimate = PHENOMENA[name], measured.estimate
    verdicts, notes = [estimate.against(phenomenon.low, phenomenon.high)], [measured.note]
    for each in measured.also:
        verdicts.append(each.estimate.against(each.least, math.inf))
        found, answer = each.estimate, {SHOWS: "yes", DOES_NOT: "no"}.get(verdicts[-1], UNDECIDED)
        notes.append(
            f"{each.name}: {answer}, {found.value:.2g} [{found.low:.2g}, {found.high:.2g}]."
        )
    verdict = next(each for each in (DOES_NOT, UNDECIDED, SHOWS) if each in verdicts)
    if measured.absent:
        verdict, notes, estimate = DOES_NOT, [measured.absent], Estimate()
    n, missed = np.size(measured.responses), int(np.isnan(measured.responses).sum())
    if missed > MOST_MISSED * n:
        verdict, notes = UNDECIDED, [f"{missed} of {n} trials had no response.", *notes]
    row = {"phenomenon": name, **vars(estimate), "verdict": verdict, "n": n, "n_missed": missed}
    our_rule = measured.our_rule if verdict == SHOWS else ""
    return row | {"our_rule": our_rule, "note": " ".join(filter(None, notes))}


def unmeasured(name: str, verdict: str, reason: str) -> dict[str, Any]:
    return cell(name, Measured(note=reason)) | {"verdict": verdict}
