"""Reference values from four public data sets, which docs/data.md credits.

They are not ours to ship. Point BRIAN_TIMING_DATA at a folder that has them; otherwise these skip.
"""

import os
from pathlib import Path

import pytest

import brian_timing as bt

DATA = Path(os.environ.get("BRIAN_TIMING_DATA", "nowhere"))
pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="BRIAN_TIMING_DATA is not set"),
    pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning"),
]


def check(table, **expected):
    for name, values in expected.items():
        assert table[name].tolist() == (
            values if name.startswith("n") else pytest.approx(values, rel=0.01)
        )


def test_rats():
    codes = {"start_code": [530, 540], "end_code": [330, 340], "response_code": [100, 110]}
    result = bt.analyze(
        "peak",
        sorted(DATA.glob("rat-peak-medpc/*Subject*")),
        array="C",
        tick=0.1,
        target=60,
        bin=5,
        **codes,
    )
    check(result.summary(), n=[52], n_presses=[3245], peak_s=[69.36], width_s=[18.93])


def test_human_peak():
    columns = {"response_column": "response_time", "trial_column": "trial_number"}
    result = bt.analyze(
        "peak",
        sorted(DATA.glob("human-peak-psychopy/*.csv")),
        where={"is_pi_trial": True},
        target=3,
        **columns,
    )
    check(result.summary(), n=[18], n_presses=[202], peak_s=[4.04], width_s=[1.05])


def test_reproduction():
    columns = {
        "target_column": "duration",
        "response_column": "reproduction",
        "subject_column": "sub",
    }
    result = bt.analyze(
        "reproduction", DATA / "human-reproduction/vdata.csv", where={"exp": "Aud/Block"}, **columns
    )
    check(
        result.summary()[::4],
        n=[385, 375, 367],
        mean_s=[0.4330, 2.4473, 13.6555],
        sd_s=[0.2289, 0.5135, 3.1066],
    )
    check(result.tables["group"][::4], cv=[0.225, 0.144, 0.191])


def test_bisection():
    columns = {"target_column": "curDur", "response_column": "RP"}
    result = bt.analyze(
        "bisection",
        DATA / "human-bisection/AllData_exp1.csv",
        where={"valid": 1},
        by="cond",
        **columns,
    )
    check(
        result.summary(),
        n=[5040, 5040],
        bisection_point_s=[0.8412, 0.9344],
        limen_s=[0.1482, 0.1638],
    )
