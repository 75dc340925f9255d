"""All files here are made up."""

import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brian_timing as bt
from brian_timing.data import storage
from brian_timing.data.formats import text

pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
CLEAN = "subject,target_s,response_s\nZo\u00eb,1.5,1.25\nZo\u00eb,1.5,\nBo,3,2.875\nBo,3,3.5\n"
EXPECTED = [
    ["Zo\u00eb", 1.5, 0, 1.25],
    ["Zo\u00eb", 1.5, 1, -1],
    ["Bo", 3, 0, 2.875],
    ["Bo", 3, 1, 3.5],
]
SAVED = {
    "clean": CLEAN.encode(),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        repr(end): CLEAN.replace("\n", end).encode()
        for end in ("\r\n", "\r", "\r\r\n", "\n\n,,\n", ",\n")
    },
    "semicolons": ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",")).encode(),
    "tabs": CLEAN.replace(",", "\t").replace(".", ",").encode(),
    "headers": CLEAN.replace("target_s,response_s", ' Target S ,"RESPONSE_S"').encode(),
    "title": ("Timing, study 2; made up\n\n" + CLEAN).encode(),
    "headings over the header": ("Who,Duration,Response\n" + CLEAN).encode(),
    "padding": CLEAN.replace(",", " , ").replace(" , \n", " , NA\n").encode(),
    "total": (CLEAN + "Total,9,7.625\n").encode(),
    "lists": CLEAN.replace("1.25", "[1.25]").encode(),
    "joined": CLEAN.replace("Bo,3,2", "subject,target_s,response_s\nBo,3,2").encode(),
}


@pytest.fixture
def analyze(tmp_path):
    def run(content, task="reproduction", **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return bt.analyze(task, tmp_path / "file", **options)

    return run


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(form, analyze):
    assert analyze(SAVED[form]).trials.fillna(-1).values.tolist() == EXPECTED


def test_workbooks(tmp_path):
    table = pd.DataFrame(
        [row.split(",") for row in CLEAN.split()[1:]], columns=["Subject", "target_s", "response_s"]
    )
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="empty")
        for name in ("day 1", "day 2"):
            table.astype({"target_s": float}).to_excel(
                book, sheet_name=name, startrow=2, startcol=1, index=False
            )
    assert (
        bt.analyze("reproduction", tmp_path / "book.xlsx", sheet="day 2")
        .trials.fillna(-1)
        .values.tolist()
        == EXPECTED
    )
    with pytest.raises(bt.InputError, match="sheets day 1, day 2"):
        bt.analyze("reproduction", tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"response_column": "rt"}, "no column 'rt'.*subject, target_s, response_s"),
        (CLEAN.replace("3.5", "slow"), {}, "row 5.*'slow' is not a number"),
        (CLEAN.replace("3.5", "inf"), {}, "not a number"),
        (CLEAN.replace("3.5", "3,5"), {}, "row 5: 4 cells"),
        (CLEAN.replace("3.5", '"3,5"'), {}, "mixes decimal points"),
        ("target_s\tresponse_s\n1\t1,250\n", {}, "decimals or thousands"),
        (CLEAN.replace("Bo,3,2", '"Bo,3,2'), {}, "never closed"),
        (CLEAN.replace("subject", "Target_S") + "", {"target_column": "TARGET_S"}, "2 columns"),
        (CLEAN, {"where": {"subject": "Al"}}, "subject has Bo"),
        (CLEAN.replace(",3,", ",0,"), {}, "must be positive"),
        (CLEAN, {"where": "subject=Bo"}, "must be a dict"),
        (f'[{{"target": 1, "response": {10**400}}}]', {}, "is not a number"),
        (CLEAN, {"wher": {}}, "Did you mean 'where'"),
        (b"\x89PNG\0\1\2", {}, "not .*text"),
        (b"PK\x03\x04 cut short", {}, "not a workbook"),
        ("\n", {}, "is empty"),
    ],
)
def test_faults_are_named(content, options, message, analyze):
    with pytest.raises(bt.InputError, match=message):
        analyze(content, **options)


def test_size_limit(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(bt.InputError, match="size limit of 250 MB"):
        bt.analyze("reproduction", tmp_path / "huge.csv")


def test_rows_left_out_are_counted_and_milliseconds_suspected(analyze):
    result = analyze(CLEAN + "\nBo,,1\nAl,1,1\n", where={"subject": ["bo", "Zo\u00eb"]})
    assert sorted(result.run["left_out"].values()) == [1, 1, 1]
    in_ms = "target_s,response_s\n800,750\n800,850\n"
    with pytest.warns(bt.TimingWarning, match="milliseconds"):
        analyze(in_ms)
    assert analyze(in_ms, unit="ms").summary()["mean_s"][0] == pytest.approx(0.8)


def test_names_stay_text(analyze, tmp_path):
    analyze(CLEAN.replace("Bo", "=1+$x^$").replace("Zo\u00eb", "007"), by="subject").save(
        tmp_path / "out"
    )
    for name in ("trials", "summary"):
        with open(tmp_path / "out" / f"{name}.csv") as file:
            assert {row["subject"] for row in csv.DictReader(file)} == {"'=1+$x^$", "007"}
    for again in (
        bt.load(tmp_path / "out"),
        bt.analyze("reproduction", tmp_path / "out" / "trials.csv"),
    ):
        assert set(again.trials["subject"]) == {"=1+$x^$", "007"}


@given(st.lists(st.text("=+-@'\"\t\r\n ,;NA0\u00e9", min_size=1), min_size=1, max_size=5))
def test_any_text_survives_a_table(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    kinds = storage.write_csv(pd.DataFrame({"=name": names, "x": 0.1}), path)
    assert storage.read_csv(path, kinds)["=name"].tolist() == names


PSYCHOPY = """loop.thisN,trial_number,is_probe,rt,frameRate,expName,
,,,,60,peak,
0,1,True,0.001,60,peak,
0,1,True,"[2.5, 3.5]",60,peak,
0,2,False,1.0,60,peak,
0,3,True,None,60,peak,
"""


def test_psychopy_files_whose_trial_numbers_start_again(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(PSYCHOPY)
    options = {
        "response_column": "rt",
        "trial_column": "trial_number",
        "where": {"is_probe": 1},
        "target": 3,
    }
    result = bt.analyze("peak", [tmp_path / "a", tmp_path / "b"], **options)
    assert result.summary()[["n", "n_missed", "n_presses"]].values.tolist() == [[4, 2, 4]]
    assert result.run["left_out"]["responses under 0.01 s"] == 2


MEDPC = """Start Date: 01/02/03\r
Subject: R1\r
Box: 1\r
MSN: PEAK\r
A:     3.000\r
C:\r
     0:        5.100       10.500       35.100       42.100       50.120\r
     5:      100.300      110.500      200.300      210.500      220.100\r
D:\r
     0:        1.100\r
"""
CODES = {
    "array": "C",
    "tick": 0.1,
    "start_code": 500,
    "end_code": 300,
    "response_code": 100,
    "target": 3,
}


def test_medpc_with_two_sessions(analyze):
    result = analyze(
        "File: x\r\r\n\r\n" + MEDPC + "\r\n" + MEDPC.replace("R1", "R2"), "peak", **CODES
    )
    one = [[3, 0, 2.5], [3, 0, 3.2], [3, 1, -1]]
    assert result.trials.fillna(-1).values.tolist() == [["R1", *r] for r in one] + [
        ["R2", t, n + 2, r] for t, n, r in one
    ]
    assert result.run["left_out"] == {"probes that the session's end cuts off": 2}


@pytest.mark.parametrize(
    ("content", "changes", "message"),
    [
        (MEDPC, {"array": "Z"}, "Its arrays are: C, D"),
        (MEDPC, {"tick": None}, "needs --tick"),
        (MEDPC, {"response_code": 7}, "The codes are: 100, 120, 300, 500"),
        (MEDPC.replace("     5:", "    10:"), {}, "damaged"),
    ],
)
def test_medpc_faults(content, changes, message, analyze):
    with pytest.raises(bt.InputError, match=message):
        analyze(content, "peak", **CODES | changes)


def test_bisection_answers(analyze):
    content = "target_s,key\n" + "1,s\n1,S\n1,L\n2,l\n2,L\n2,s\n2,\n"
    row = analyze(content, "bisection", response_column="key", long="L").summary().iloc[0]
    assert (row["n"], row["n_missed"], row["bisection_point_s"]) == (7, 1, pytest.approx(1.5))
    with pytest.raises(bt.InputError, match="they are: l, s"):
        analyze(content, "bisection", response_column="key")
