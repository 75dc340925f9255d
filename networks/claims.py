"""A paper's claim beside our measurement, with a verdict computed from the two."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from matplotlib.figure import Figure
from scipy import stats

from brian_timing.readout import interval_columns

STANDARD_ERRORS = 3
Z = stats.norm.ppf(0.975)  # the library's intervals are 95%
# The causes that a difference from the paper can have.
MISPRINT = "a misprint"
APPROXIMATION = "the paper's approximation"
NOT_GIVEN = "a detail that it does not give"
RECONSTRUCTION = "our reconstruction"
UNEXPLAINED = "unexplained"
CAUSES = MISPRINT, APPROXIMATION, NOT_GIVEN, RECONSTRUCTION, UNEXPLAINED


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

    def because(self, cause: str, reason: str) -> "Claim":
        return replace(self, cause=cause, reason=reason)

    def as_our_check(self) -> "Claim":
        """Mark this as a check of our own, which is not counted among the paper's claims."""
        return replace(self, is_the_papers=False)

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
    """Claim an exact value. `printed` is the paper's text, whose last digit gives the rounding."""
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
    """Return a value of a summary and its standard error, both divided by `scale`."""
    low, high = interval_columns(name)
    return row[name] / scale, (row[high] - row[low]) / (2 * Z * scale)


@dataclass(frozen=True)
class Experiment:
    name: str
    run: Callable[
        [bool], tuple[Figure, list[Claim]]
    ]  # its argument says whether to use the paper's size
    core_seconds: float  # the rough cost at the default size
    paper_core_seconds: float | None = None


def _row(name: str, claim: Claim, *verdict: str) -> str:
    ours = f"{claim.ours:.5g}" + (f" ± {claim.error:.2g}" if claim.error else "")
    return f"| {' | '.join([name, claim.text, claim.stated, ours, *verdict])} |"


def _count(claims: list[Claim]) -> str:
    verdicts = Counter(claim.verdict for claim in claims)
    causes = Counter(claim.cause for claim in claims if claim.verdict == "DIFFERS")
    differ = verdicts["DIFFERS"]
    count = f"Of {len(claims)} claims, {verdicts['agrees']} agree, {differ} differ"
    count += f" and {len(claims) - verdicts['agrees'] - differ} cannot be decided."
    listed = "; ".join(f"{cause}, {causes[cause]}" for cause in CAUSES if causes[cause])
    return f"{count} The causes: {listed}." if listed else count


def tables(rows: Iterable[tuple[str, Claim]]) -> str:
    """Format the papers' claims with their count, and then our own checks, as Markdown."""
    claims, checks, counted = [], [], []
    for name, claim in rows:
        if claim.is_the_papers:
            why = f"**{claim.cause}**" + (f": {claim.reason}" if claim.reason else "")
            claims.append(_row(name, claim, claim.verdict, why * (claim.verdict == "DIFFERS")))
            counted.append(claim)
        else:
            met = {"agrees": "yes", "DIFFERS": "no"}.get(claim.verdict, claim.verdict)
            checks.append(_row(name, claim, met))
    lines = []
    if claims:
        lines += ["## The papers' claims", "", _count(counted), ""]
        lines += [
            "| Figure | Claim | Paper | Ours | Verdict | Cause |",
            "|---" * 6 + "|",
            *claims,
            "",
        ]
    if checks:
        lines += ["## Other readings, and checks of our own", ""]
        lines += ["| Figure | Check | Looked for | Ours | Found |", "|---" * 5 + "|", *checks]
    return "\n".join(lines).rstrip()
