import json
import math

import numpy as np
import pandas as pd
import pytest
from brian2 import second
from helpers import CHANCE, within_error
from scipy import stats

import brian_timing as bt
from brian_timing.cli.main import main
from brian_timing.scorecard import protocols
from brian_timing.scorecard.cells import Condition, Estimate, Measured, cell, jackknife
from brian_timing.scorecard.column import Column
from brian_timing.scorecard.timing import _skew_over_cv

BUILDERS = '''
from brian2 import NeuronGroup, ms, second
import brian_timing as bt

def scalar(target, *, trials=1, cv=0.1):
    """Each trial has a Gaussian criterion. It can pause, but only with broken code."""
    ramp = NeuronGroup(
        trials, "dx/dt = 1/target : 1\\nlevel : 1", threshold="x > level", reset="level = inf",
        method="euler", dt=1 * ms, namespace={"target": target, "cv": cv},
    )
    ramp.level = "1 + cv*randn()"
    circuit = bt.Circuit(ramp)
    circuit.can("pause", ramp, "x = no_such_name")
    circuit.usual_targets = [0.1, 0.4] * second
    return circuit

def broken(target, *, trials=1):
    raise ZeroDivisionError("=oops")
'''


@pytest.fixture
def models(tmp_path):
    (tmp_path / "mine.py").write_text(BUILDERS)
    return [f"{tmp_path / 'mine.py'}:{name}" for name in ("scalar", "broken")]


def by_row(result, model=None):
    table = result.tables["scorecard"]
    return table[table["model"] == (model or table["model"][0])].set_index("phenomenon")


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        (Measured(Estimate(1, 0.9, 1.1)), "shows it"),
        (Measured(Estimate(1, 0.7, 1.1)), "undecided"),
        (Measured(Estimate(0.7, 0.6, 0.81)), "undecided"),
        (Measured(Estimate(0.5, 0.4, 0.6)), "does not"),
        (Measured(Estimate(1.5, 1.4, math.inf)), "does not"),
        (Measured(), "undecided"),
        (Measured(absent="No spread."), "does not"),
        (Measured(Estimate(1, 0.9, 1.1), [1, 1, math.nan]), "undecided"),
        (
            Measured(Estimate(1, 0.9, 1.1), also=[Condition("A", Estimate(0, -1, 1), 0)]),
            "undecided",
        ),
        (Measured(Estimate(1, 0, 2), also=[Condition("A", Estimate(0, -1, 1), 2)]), "does not"),
    ],
)
def test_verdicts(measured, verdict):
    assert cell("scalar property", measured)["verdict"] == verdict


def test_the_jackknifes_interval_covers():
    rng = np.random.default_rng(1)
    found = [jackknife(np.std, rng.normal(0, 2, 200)) for _ in range(300)]
    hits = sum(each.low <= 2 <= each.high for each in found)
    assert stats.binomtest(hits, 300, 0.95).pvalue > CHANCE


def test_round_off_is_not_taken_for_spread():
    """All responses but one fall on the same time step, so without it there is no SD."""
    responses = (0.1 * np.arange(1, 41) + 0.345 - 0.1 * np.arange(1, 41))[:, None]
    responses[0] = 0.355
    found = jackknife(_skew_over_cv, responses)
    assert math.isfinite(found.value)
    assert (found.low, found.high) == (-math.inf, math.inf)


@pytest.mark.slow
def test_drift_diffusions_column_follows_from_its_theory():
    table = by_row(bt.compare("drift-diffusion", trials=100, seed=1))
    expected = {
        "scalar property": 1,
        "skew": 26 / 9,
        "gap": 1,
        "distractor": (2 - np.exp(-10) - 0.1) - (2 - np.exp(-0.1) - 10 * -np.expm1(-0.1)),
        "dopamine": 1 / 1.2 - 1,
        "acetylcholine": 0.2,
        "Vierordt's law": 1,
        "previous trial": 0,
        "simultaneous timing": 1,
        "ramps": -1,
    }
    for name, value in expected.items():
        row = table.loc[name]
        within_error(row["value"], value, (row["high"] - row["value"]) / 2)
    assert table.loc["fast relearning", ["value", "verdict", "our_rule"]].tolist() == [
        1,
        "shows it",
        "",
    ]
    assert table["verdict"][["acetylcholine", "time cells"]].tolist() == ["does not"] * 2
    assert table["verdict"][["neural scaling", "decodable time"]].tolist() == ["shows it"] * 2
    ours = {"bisection", "gap", "distractor", "dopamine", "simultaneous timing"}
    assert set(table.index[table["our_rule"] != ""]) == ours


def test_time_cells_code_absolute_time_in_widening_fields():
    column = Column("time-cells", {}, (0.5, 2.0), 40, 1, "auto")
    rows = {
        name: cell(name, row()) for name, row in protocols.PROTOCOLS["activity"](column).items()
    }
    assert [row["verdict"] for row in rows.values()] == ["does not", *["shows it"] * 3]
    assert rows["ramps"]["our_rule"] == "its rule for responding"


def test_a_users_builders_lose_cells_and_not_the_run_and_resume(models, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["compare", *models, "--trials", "60", "--set", "cv=0.2", "--out", str(out)]
    assert main(command) == 0
    assert "17 cells failed" in capsys.readouterr().err
    first = (out / "scorecard.csv").read_text()
    assert first.startswith("model,phenomenon,value,low,high,verdict,")
    result = bt.load(out)
    good, bad = (by_row(result, model) for model in models)
    assert result.run["columns"] == {models[0]: {"span_s": [0.1, 0.4], "animals": 60}}
    within_error(good["value"]["scalar property"], 1, 1 / np.sqrt(900) / np.log(4))
    assert good["verdict"]["gap"] == "failed" and "no_such_name" in good["note"]["gap"]
    assert good["verdict"]["dopamine"] == "cannot be asked"
    assert "cannot change its speed" in good["note"]["dopamine"]
    assert "circuit.can" not in good["note"]["dopamine"]  # the advice is too long for a cell
    assert set(bad["verdict"]) == {"failed"} and bad["note"].str.contains("=oops").all()

    (out / "pieces" / "4-0.npz").write_bytes(b"damaged")
    assert main(command) == 0
    assert "Resuming: 7 of 9" in capsys.readouterr().err  # and the failure is tried again
    assert (out / "scorecard.csv").read_text() == first
    assert main([*command, "--trials", "9"]) == 2
    assert "holds a comparison with other settings" in capsys.readouterr().err
    (tmp_path / "mine.py").write_text(BUILDERS.replace("1 + cv", "2 + cv"))
    assert main(command) == 2
    assert "before the builder was changed" in capsys.readouterr().err
    assert json.loads((out / "comparison.json").read_text())["seed"] == result.run["seed"]


@pytest.mark.slow
def test_dask_gives_the_same_scorecard(models):
    from distributed import Client

    how = {"trials": 5, "seed": 1}
    with pytest.warns(bt.TimingWarning, match="1 cells failed"):
        local = bt.compare(models[0], **how)
        with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
            remote = bt.compare(models[0], scheduler=client, **how)
    columns = ["phenomenon", "value", "low", "high", "verdict"]
    pd.testing.assert_frame_equal(
        local.tables["scorecard"][columns], remote.tables["scorecard"][columns]
    )


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (["time-cell"], {}, "Did you mean 'time-cells'"),
        (["time-cells", "time-cells"], {}, "Two of the models"),
        ([], {}, "at least one model"),
        (["time-cells"], {"rate": 1}, "None of the models has a parameter 'rate'"),
        (["time-cells"], {"k": 0}, "k must be a whole number"),
        (["time-cells"], {"targets": 1 * second}, "must be two durations"),
        (["time-cells"], {"trials": 2}, "at least 3"),
    ],
)
def test_bad_input(models, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.compare(models, **options)
