import json
import shutil

import numpy as np
import pandas as pd
import pytest
import saved_results
from brian2 import second
from helpers import ROOT

import brian_timing as bt
from brian_timing.plots import figures

RELEASED = ROOT / "tests" / "fixtures" / "format_1"


@pytest.mark.parametrize("kind", saved_results.MAKERS)
def test_every_kind_saves_and_loads_whole(kind, tmp_path):
    result = saved_results.MAKERS[kind]()
    result.save(tmp_path / "r\u00e9sultat 1")
    loaded = bt.load(tmp_path / "r\u00e9sultat 1")
    assert loaded.run == json.loads(json.dumps(result.run))
    assert loaded.run["kind"] == kind
    assert loaded.tables.keys() == result.tables.keys()
    for a, b in [
        (result.trials, loaded.trials),
        (result.summary(), loaded.summary()),
        *((result.tables[n], loaded.tables[n]) for n in result.tables),
    ]:
        pd.testing.assert_frame_equal(
            a.fillna(-1).astype(object), b.fillna(-1).astype(object), check_exact=True
        )
    np.testing.assert_equal(loaded._arrays, result._arrays)
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in loaded.figure().axes)


@pytest.mark.parametrize(
    "saved", sorted(RELEASED.parent.glob("*/*/summary.csv")), ids=lambda path: path.parent.name
)
def test_results_of_each_format_open(saved, tmp_path):
    saved, kind = saved.parents[1], saved.parent.name
    result = bt.load(saved / kind)
    assert len(result.trials) == len(pd.read_csv(saved / kind / "trials.csv"))
    assert list(result.summary()) == list(pd.read_csv(saved / kind / "summary.csv"))
    result.save(tmp_path / "again")
    for table in (saved / kind).glob("*.csv"):
        assert (tmp_path / "again" / table.name).read_text() == table.read_text()


def test_released_weights_and_sweeps_continue(tmp_path):
    timer = bt.pacemaker_timer(0.5 * second, resume=bt.load(RELEASED / "pacemakers"))
    assert len(timer.synapses) == 100
    shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    with pytest.warns(bt.TimingWarning, match="2 of 2 pieces are already"):
        assert saved_results.sweep(tmp_path / "sweep").trials.equals(
            bt.load(RELEASED / "sweep").trials
        )


def test_nothing_is_overwritten_or_half_written(tmp_path, monkeypatch):
    result = bt.load(RELEASED / "responses")
    result.save(tmp_path)  # an empty folder will do
    with pytest.raises(bt.InputError, match="already exists"):
        result.save(tmp_path)
    before = set(tmp_path.iterdir())

    def interrupt(result):
        raise KeyboardInterrupt

    monkeypatch.setattr(figures, "figure", interrupt)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "second")
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", "{", "damaged"),
        ("run.json", '{"format_version": 99}', "Upgrade"),
        ("arrays.npz", "x", "damaged"),
        ("trials.csv", "target_s,trial,response_s\n1.0,0,1.0\n", "damaged"),
    ],
)
def test_damaged_and_newer_results(name, content, message, tmp_path):
    shutil.copytree(RELEASED / "responses", tmp_path / "r")
    (tmp_path / "r" / name).write_text(content)
    with pytest.raises(bt.InputError, match=message):
        bt.load(tmp_path / "r")


def test_the_legend_runs_in_the_order_of_the_targets():
    result = bt.simulate("stopwatch-abstract", [10, 1, 2] * second, trials=20, seed=1)
    for ax in result.figure().axes[:2]:
        entries = [text.get_text() for text in ax.get_legend().get_texts()]
        assert entries == ["1 s", "2 s", "10 s", "theory (eq. 4)"]
