"""A paper's claim beside our measurement, with a verdict computed from the two."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from matplotlib.figure import Figure

from brian_timing.readout import interval_columns
from brian_timing.readout.groups import Z

STANDARD_ERRORS = 3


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

    @property
    def verdict(self) -> str:
        if math.isnan(self.ours) or math.isnan(self.error):
            return "not measured"
        margin = STANDARD_ERRORS * math.hypot(self.error, self.paper_error)
        # A one-sided claim must be shown; it is not enough that it cannot be ruled out.
        one_sided = math.isinf(self.low) or math.isinf(self.high)
        if not self.low - margin <= self.ours <= self.high + margin:
            return "DIFFERS"
        if one_sided and not self.low + margin <= self.ours <= self.high - margin:
            return "undecided"
        return "agrees"


def equal(text: str, printed: str, ours: float, error: float = 0, paper_error: float = 0) -> Claim:
    """`printed` is the number as the paper has it: its last digit gives the rounding."""
    value, rounding = float(printed), 0.5 * 10.0 ** -len(printed.partition(".")[2])
    stated = f"{printed} ± {paper_error:g}" if paper_error else printed
    return Claim(
        text, stated, value - rounding, value + rounding, float(ours), float(error), paper_error
    )


def between(text: str, low: float, high: float, ours: float, error: float = 0) -> Claim:
    stated = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return Claim(text, stated, low, high, float(ours), float(error))


def below(text: str, limit: float, ours: float, error: float = 0) -> Claim:
    return Claim(text, f"under {limit:g}", -math.inf, limit, float(ours), float(error))


def above(text: str, limit: float, ours: float, error: float = 0) -> Claim:
    return Claim(text, f"over {limit:g}", limit, math.inf, float(ours), float(error))


def measured(row: dict[str, float], name: str, scale: float = 1) -> tuple[float, float]:
    """A summary row's value and its standard error, both divided by `scale`."""
    low, high = interval_columns(name)
    return row[name] / scale, (row[high] - row[low]) / (2 * Z * scale)


@dataclass(frozen=True)
class Experiment:
    name: str
    run: Callable[[bool], tuple[Figure, list[Claim]]]  # at the paper's size, or not
    core_seconds: float  # roughly, by default
    paper_core_seconds: float | None = None


def table(claims: Iterable[tuple[str, Claim]]) -> str:
    lines = ["| Figure | Claim | Paper | Ours | Verdict |", "|---|---|---|---|---|"]
    for name, claim in claims:
        ours = f"{claim.ours:.5g}" + (f" ± {claim.error:.2g}" if claim.error else "")
        lines.append(f"| {name} | {claim.text} | {claim.stated} | {ours} | {claim.verdict} |")
    return "\n".join(lines)
