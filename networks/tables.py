"""Write the claims as Markdown tables, each under its count."""

from collections import Counter
from collections.abc import Sequence

from .claims import CAUSES, OUR_RULES, RIVALS, SEED_PAPERS, Claim, Experiment

GROUPS = SEED_PAPERS, RIVALS, OUR_RULES
CLAIMS = "Figure", "Claim", "Paper", "Ours", "Control", "Verdict", "Cause"
CHECKS = "Figure", "Check", "Looked for", "Ours", "Found"


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _values(claim: Claim) -> tuple[str, str, str]:
    ours = f"{claim.ours:.5g}" + (f" ± {claim.error:.2g}" if claim.error else "")
    return claim.text, claim.stated, ours


def _of_claim(name: str, claim: Claim) -> str:
    control = f"{claim.control}: {claim.control_value:.4g}" if claim.control else ""
    why = f"**{claim.cause}**" + (f": {claim.reason}" if claim.reason else "")
    return _line(name, *_values(claim), control, claim.verdict, why * (claim.verdict == "DIFFERS"))


def _of_check(name: str, check: Claim) -> str:
    found = {"agrees": "yes", "DIFFERS": "no"}.get(check.verdict, check.verdict)
    return _line(name, *_values(check), found)


def _count(claims: list[Claim]) -> str:
    verdicts = Counter(claim.verdict for claim in claims)
    causes = Counter(claim.cause for claim in claims if claim.verdict == "DIFFERS")
    differ = verdicts["DIFFERS"]
    count = f"Of {len(claims)} claims, {verdicts['agrees']} agree, {differ} differ"
    count += f" and {len(claims) - verdicts['agrees'] - differ} cannot be decided."
    listed = "; ".join(f"{cause}, {causes[cause]}" for cause in CAUSES if causes[cause])
    return f"{count} The causes: {listed}." if listed else count


def _table(columns: Sequence[str], lines: list[str]) -> str:
    return "\n".join([_line(*columns), "|---" * len(columns) + "|", *lines])


def tables(rows: Sequence[tuple[Experiment, Claim]]) -> str:
    """Format each group of claims with its count, and then our own checks."""
    parts = []
    for group in GROUPS:
        own = [(e.name, claim) for e, claim in rows if e.counted_with == group]
        if claims := [(name, claim) for name, claim in own if claim.is_the_papers]:
            table = _table(CLAIMS, [_of_claim(*row) for row in claims])
            parts += [f"## {group}", _count([claim for _, claim in claims]), table]
    if checks := [_of_check(e.name, claim) for e, claim in rows if not claim.is_the_papers]:
        parts += ["## Other readings, and checks of our own", _table(CHECKS, checks)]
    return "\n\n".join(parts)
