"""Reference values from six public data sets, which docs/data.md credits.

They are not ours to ship. Point BRIAN_TIMING_DATA at a folder that has them; otherwise these skip.
"""

import os
from pathlib import Path

import pytest

import brian_timing as bt

DATA = Path(os.environ.get("BRIAN_TIMING_DATA", "nowhere"))
pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="BRIAN_TIMING_DATA names no folder"),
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


def test_fixed_intervals_in_compressed_event_logs_without_a_header():
    days = [f"0{day}" for day in range(21, 31)]
    files = [path for day in days for path in DATA.glob(f"rat-fixed-intervals/*{day}.txt.gz")]
    layout = {"no_header": True, "time_column": 1, "event_column": 2}
    codes = {"start_code": 50, "end_code": 53, "response_code": 8}
    result = bt.analyze("peak", files, target=30, length=30, bin=6, **layout, **codes)
    check(result.summary(), n=[789])
    assert result.trials["response_s"].count() == 13_434  # a few come at 30 s, past the last bin
    check(result.tables["curves"].round(3), rate_hz=[0.017, 0.099, 0.412, 0.915, 1.393])


def test_switch_times_in_groups():
    columns = {"response_column": "RSPTIME", "subject_column": "ANIMALID"}
    path = DATA / "mouse-switch-inhibition/OptoBehavioralTable.csv"
    result = bt.analyze("reproduction", path, target=6, by=["GENOTYPE", "LASER"], **columns)
    check(
        result.summary(),
        n=[276, 175, 684, 531],
        mean_s=[8.596, 10.219, 8.902, 9.770],
        sd_s=[3.557, 3.693, 3.542, 3.359],
    )
    check(result.tables["group"], n_subjects=[6, 6, 10, 10])
