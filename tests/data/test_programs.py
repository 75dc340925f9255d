"""Made-up files in the forms that jsPsych, OpenSesame and E-Prime write."""

import csv
import gzip
import json

import pandas as pd
import pytest
from made_up import RESPONSES, TARGETS, TRIALS, has_the_trials, read

import brian_timing as bt

pytestmark = pytest.mark.usefixtures("unguarded")
IN_MS = [(int(t * 1000), round(r * 1000)) for t, r in zip(TARGETS, RESPONSES, strict=True)]
SCREENS = [{"trial_type": "instructions", "rt": 5312, "view_history": [{"page_index": 0}]}]
for number, (target, response) in enumerate(IN_MS):
    shared = {"trial_type": "html-keyboard-response", "stimulus": '<p class="a">+,\n</p>'}
    answer = {"rt": response, "response": " "} if number else {"rt": None, "response": None}
    SCREENS += [shared | {"task": "show", "duration": target, "rt": None, "response": None}] * 6
    SCREENS += [shared | {"task": "reproduce", "duration": target, **answer}]
SCREENS = [each | {"trial_index": k, "time_elapsed": 900 * k} for k, each in enumerate(SCREENS)]


def as_jspsych_csv(screens, **options):
    rows = [{k: v if isinstance(v, str) else json.dumps(v) for k, v in s.items()} for s in screens]
    return pd.DataFrame(rows).to_csv(index=False, quoting=csv.QUOTE_ALL, **options)


JSPSYCH = {
    "csv": as_jspsych_csv(SCREENS, lineterminator="\r\n"),
    "csv, resaved": "Pilot 3\n\n" + as_jspsych_csv(SCREENS, sep=";").upper().replace("\\N", ""),
    "json": json.dumps(SCREENS),
    "json, with a title": ("Pilot 3\n" + json.dumps(SCREENS, indent=2)).encode("utf-16"),
    "the collection": json.dumps({"trials": SCREENS}),
    "a line a trial": "\n\n".join(map(json.dumps, SCREENS)),
    "a line a participant": f"{json.dumps(SCREENS[:127])}\r\n{json.dumps(SCREENS[127:])}\r\n",
    "gzip": gzip.compress(json.dumps(SCREENS).encode()),
}


@pytest.mark.parametrize("form", JSPSYCH)
def test_jspsych(form, file):
    result, said = read("reproduction", file(JSPSYCH[form]), where={"task": "reproduce"})
    has_the_trials(result, missed=[0])
    assert "'rt' as the response, in ms" in said.lower()
    assert "--where task=value" in read("reproduction", file(JSPSYCH[form]))[1].lower()


def test_a_jspsych_survey_and_columns_of_ones_own_in_seconds(file):
    pairs = zip(TARGETS, RESPONSES, strict=True)
    fixed = {"trial_type": "survey-text", "trial_index": 0, "time_elapsed": 1, "rt": 700}
    screens = [fixed | {"target": t, "response": {"Q0": str(r)}} for t, r in pairs]
    for content in (json.dumps(screens), as_jspsych_csv(screens)):
        has_the_trials(read("reproduction", file(content), response_column="response.Q0")[0])


def test_json_that_is_cut_short(file):
    with pytest.raises(bt.InputError, match="JSON that is damaged or cut short"):
        bt.analyze("reproduction", file(JSPSYCH["json"][:-40]))


@pytest.mark.parametrize("item", ["", "_keyboard"])
def test_opensesame_logs_a_miss_with_the_deadline_as_its_time(item, file):
    table = pd.DataFrame(IN_MS, columns=["duration", f"response_time{item}"])
    table = table.assign(subject_nr=[1, 2] * 18, **{f"response{item}": "space"})
    table.loc[4, [f"response{item}", f"response_time{item}"]] = "None", 3001
    osweb = json.dumps({"data": table.replace({"None": None}).to_dict("records"), "context": {}})
    for content in (table.to_csv(index=False, quoting=csv.QUOTE_ALL), osweb):
        column = f"response_time{item}" if item else None
        result, _ = read("reproduction", file(content), response_column=column)
        has_the_trials(result, missed=[4])
        assert result.tables["group"]["n_subjects"].tolist() == [2, 2, 2]


def frame(level, **values):
    lines = [f"Level: {level}", "*** LogFrame Start ***"]
    lines += [f"{name}: {value}" for name, value in values.items()] + ["*** LogFrame End ***"]
    return "".join("\t" * (level - 1) + line + "\n" for line in lines)


def eprime_log():
    text = "*** Header Start ***\nVersionPersist: 1\n"
    text += "".join(f"LevelName: {name}\n" for name in ("Session", "Block", "Trial"))
    text += "Experiment: timing\nSessionTime: 10:00:00\nSubject: 7\n*** Header End ***\n"
    text += frame(2, Procedure="Welcome")
    for number, (target, response) in enumerate(IN_MS):
        keys = {"Hold.RT": response * (number != 2), "Hold.RESP": "{SPACE}" * (number != 2)}
        text += frame(3, Procedure="TrialProc", Duration=target, **keys)
        if number % 18 == 17:
            text += frame(2, Procedure="BlockProc", Cue="tone" if number < 18 else "light")
    return text + frame(1, Experiment="timing", Subject=7)


def test_eprime_log(file):
    text = eprime_log()
    for saved in (text.replace("\n", "\r\n").encode("utf-16"), "Notes\n" + text.upper()):
        result, _ = read("reproduction", file(saved), by=["Cue", "Procedure[Trial]", "Block"])
        has_the_trials(result, missed=[2])
        assert result.trials["Cue"].str.lower().tolist() == ["tone"] * 18 + ["light"] * 18
        assert set(result.trials["Block"]) == {2, 3} and set(result.trials["subject"]) == {7}
    crashed, said = read("reproduction", file(text[: text.rindex("Hold.RESP")]))
    assert len(crashed.trials) == 35 and "1 frames that E-Prime did not finish" in said


@pytest.mark.parametrize(
    "above",
    [
        "C:\\data\\timing.emrg2\n",
        "STRING\tINTEGER\tSTRING\tSTRING\tSTRING\n"
        "EXPNAME\tSUBJECT\tVARIABLE\tVARIABLE\tVARIABLE\n1\t1\t2\t2\t2\n",
    ],
    ids=["for Excel", "E-Prime text"],
)
def test_eprime_export(above, file):
    rows = [f"timing\t7\t{t}\t{r * (k != 2)}\t{'a' * (k != 2)}\n" for k, (t, r) in enumerate(IN_MS)]
    text = above + "ExperimentName\tSubject\tDuration\tHold.RT\tHold.RESP\n"
    text += "timing\t7\tNULL\tNULL\tNULL\n" + "".join(rows)
    has_the_trials(read("reproduction", file(text.encode("utf-16")))[0], missed=[2])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edat2", b"\xd0\xcf\x11\xe0", "E-Prime .edat file.*E-DataAid.*Export"),
        ("a.psydat", b"\x80\x04", "pickle.*the .csv"),
        ("a.csv", b"\x80\x04cos\nsystem\n", "pickle, which could run code"),
        ("a.mat", b"# Created by Octave 7\n# name: x\n", "Octave.*-v7"),
    ],
)
def test_a_format_that_cannot_be_read_is_called_by_its_name(name, content, message, file):
    with pytest.raises(bt.InputError, match=message):
        bt.analyze("reproduction", file(content, name))


@pytest.mark.parametrize("scale", [1, 60])
@pytest.mark.parametrize("factors", [(1, 1), (1, 1000), (1000, 1000), (1000, 1)])
def test_a_lab_may_have_converted_either_column_to_seconds(factors, scale):
    table = pd.DataFrame({"duration": TARGETS, "response_time": RESPONSES}) * factors * scale
    trials = read("reproduction", table.assign(subject_nr=1))[0].trials
    assert trials["target_s"].tolist() == pytest.approx(TARGETS * scale)
    assert trials["response_s"].tolist() == pytest.approx(RESPONSES * scale)


def test_psychopy_is_not_taken_for_eprime():
    table = TRIALS.rename(columns={"response_s": "key.rt"}).assign(**{"key.duration": 0.1})
    has_the_trials(read("reproduction", table, response_column="key.rt")[0])
