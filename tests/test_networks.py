"""The published networks, and the table of claims."""

import ast
import math
import re

import pytest
from brian2 import second
from helpers import ROOT, python

import brian_timing as bt
from networks import almeida_ledberg, claims, oprisan_buhusi, xu_baker
from networks.tables import GROUPS, tables


@pytest.mark.filterwarnings("ignore:With a blank")
@pytest.mark.parametrize(
    ("network", "small"),
    [
        (almeida_ledberg.abstract, {}),
        (almeida_ledberg.saddle_node, {}),
        (almeida_ledberg.morris_lecar, {}),
        (almeida_ledberg.microcircuit, {"n_units": 5, "threshold": 4}),
        (oprisan_buhusi.cosine, {}),
        (oprisan_buhusi.morris_lecar, {}),
        *((getattr(xu_baker, name), {"n_pacemakers": 500}) for name in xu_baker.__all__),
    ],
)
def test_each_published_network_times_a_second_on_its_shortcut(network, small):
    result = bt.simulate(network, 1 * second, trials=10, seed=1, **small)
    assert result.run["points"][0]["shortcut"]
    assert 0.5 < result.trials["response_s"].median() < 1.5


def test_the_stop_watch_takes_the_printed_input_where_there_is_one():
    printed, other = (
        bt.simulate(almeida_ledberg.saddle_node, t * second, trials=1) for t in (1, 1.5)
    )
    assert printed.run["points"][0]["mu"] == -0.0117
    assert other.run["points"][0]["calibration"] == "theory"


def private_names(code):
    """Those of brian_timing that docs/api.md does not promise."""
    used = set(re.findall(r"\bbt\.([\w.]+)", code))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + each.name for each in node.names)
            used |= {
                name.removeprefix("brian_timing.") for name in names if "brian_timing." in name
            }
    for first, *rest in (name.split(".") for name in used):
        members = getattr(getattr(bt, first, None), "__all__", rest)
        if first not in bt.__all__ or (rest and rest[0] not in members):
            yield ".".join([first, *rest])


def test_networks_use_public_names_only():
    bad = "from brian_timing.plots.style import panels\nimport brian_timing.work\nbt.plots.models"
    assert len(list(private_names(bad))) == 3
    for path in (ROOT / "networks").rglob("*.py"):
        assert not list(private_names(path.read_text(encoding="utf-8"))), path


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (claims.equal("", "0.168", 0.1714, 0.001), "agrees"),
        (claims.equal("", "0.168", 0.1716, 0.001), "DIFFERS"),
        (claims.equal("", "0.168", 0.1716, 0.001, 0.001), "agrees"),
        (claims.equal("", "0.07", 0.098, 0.001, 0.01), "DIFFERS"),
        (claims.equal("", "0.113", 0.1, 0.001, 0.045), "undecided"),  # 0.2 would pass too
        (claims.between("", 0, 0, 0.1, 1), "undecided"),
        (claims.between("", 0, 0, 0.1, 1).against("a control", 4), "agrees"),
        (claims.between("", 0, 0, 0.1, 1).against("a control", 2), "undecided"),
        (claims.below("", 20, 16, 1), "undecided"),
        (claims.below("", 20, 16, 1).against("a control", 20), "agrees"),
        (claims.below("", 20, 16, 1).against("untrained", 5), "undecided"),
        (claims.below("", 20, 16, 1).against("a control", math.nan), "undecided"),
        (claims.below("", 20, 19, 1).against("a control", 30), "undecided"),
        (claims.above("", 20, 16, 1), "DIFFERS"),
        (claims.between("", 1, 2, math.nan), "not measured"),
    ],
)
def test_verdicts_follow_from_the_numbers(claim, verdict):
    assert claim.verdict == verdict


def test_each_group_is_counted_apart_and_only_a_difference_shows_a_cause():
    right, wrong = claims.equal("right", "1.0", 1), claims.equal("wrong", "1.0", 2)
    blamed = claims.MISPRINT, "a sign"
    rows = [right.because(*blamed), wrong.because(*blamed), wrong, wrong.as_our_check()]
    paper, rival = (claims.Experiment("fig", None, 0, counted_with=group) for group in GROUPS[:2])
    _, seeds, rivals, ours = tables([*((paper, row) for row in rows), (rival, right)]).split("## ")
    assert "Of 3 claims, 1 agree, 2 differ" in seeds
    assert "a misprint, 1; unexplained, 1." in seeds
    assert seeds.count("**a misprint**: a sign") == 1
    assert "Of 1 claims, 1 agree" in rivals
    assert ours.endswith("| fig | wrong | 1.0 | 2 | no |")


def test_each_difference_in_the_docs_has_a_cause_and_a_reason():
    page = (ROOT / "docs" / "claims.md").read_text(encoding="utf-8")
    differing = [row for row in page.splitlines() if "| DIFFERS |" in row]
    assert sum(map(int, re.findall(r"agree, (\d+) differ", page))) == len(differing)
    for row in differing:
        assert re.search(r"\*\*(.+)\*\*: \w?", row)[1] in claims.CAUSES


@pytest.mark.slow
def test_networks_draws_figures_and_prints_claims(tmp_path):
    table = python(
        "-m", "networks", "almeida-2", "bmc-3", "xu-1", "--out", tmp_path, cwd=ROOT
    ).stdout
    assert len(list(tmp_path.glob("*.png"))) == 3
    assert "agrees" in table
    assert "DIFFERS" in table
