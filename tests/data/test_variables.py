"""MATLAB, R and SPSS."""

import gzip
import struct
import sys

import h5py
import numpy as np
import pyreadstat
import pytest
import rdata
from made_up import (
    ANSWERS,
    PROBES,
    RESPONSES,
    TARGETS,
    TRIALS,
    has_the_answers,
    has_the_trials,
    probes,
    read,
)
from scipy.io import savemat

import brian_timing as bt

pytestmark = pytest.mark.usefixtures("unguarded")
MATRIX = np.c_[TARGETS, RESPONSES]
HALVES = [slice(0, 18), slice(18, 36)]
NUMBERED = {"target_column": 1, "response_column": 2}


def cell(items):
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array


def struct_array(records):
    return np.array([tuple(each.values()) for each in records], [(k, object) for k in records[0]])


def save_73(path, variables):
    """MATLAB's HDF5: transposed arrays, text as 16-bit codes, and cells as references."""

    def refer(items, shape):
        references = [put(file["#refs#"], f"r{next(names)}", item).ref for item in items]
        return np.array(references, h5py.ref_dtype).reshape(shape).T

    def put(group, name, value):
        if isinstance(value, dict) or getattr(value, "dtype", np.dtype(float)).names:
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    item[field] = refer(value[field], (1, -1))
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])),
                "char",
            )
        elif (array := np.atleast_2d(value)).dtype == object:
            item, kind = group.create_dataset(name, data=refer(array.ravel(), array.shape)), "cell"
        else:
            item, kind = (
                group.create_dataset(name, data=array.T if array.size else [0, 0]),
                "double",
            )
            item.attrs.update({} if array.size else {"MATLAB_empty": 1})
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    names = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=["5", "7", "7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "data.mat"
        if request.param == "7.3":
            save_73(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "7")
        return path

    return save


SESSIONS = cell([{"id": "x", "trials": MATRIX[half]} for half in HALVES])
MATLAB = {
    "vectors": ({"target_s": TARGETS, "response_s": RESPONSES[:, None], "gain": 2.0}, {}),
    "matrix": ({"m": MATRIX, "note": "text"}, NUMBERED),
    "matrix on its side": ({"m": MATRIX.T}, NUMBERED),
    "struct": ({"d": {"target": TARGETS, "response": np.float32(RESPONSES), "p": {"n": 1.0}}}, {}),
    "two structs": (
        {"stim": {"dur": TARGETS}, "resp": {"rt": RESPONSES}},
        {"target_column": "stim.dur", "response_column": "resp.rt"},
    ),
    "a struct a trial": ({"d": struct_array(TRIALS.to_dict("records"))}, {}),
    "a struct a subject": (
        {"d": struct_array([{"target": TARGETS[k], "response": RESPONSES[k]} for k in HALVES])},
        {},
    ),
    "cells under a header": ({"c": np.array([list(TRIALS), *TRIALS.values], object)}, {}),
    "a matrix each": (
        {"target": TARGETS.reshape(2, 18).T, "response": RESPONSES.reshape(2, 18).T},
        {},
    ),
    "pages": ({"m": np.dstack([MATRIX[k] for k in HALVES])}, {"variable": "m.*", **NUMBERED}),
    "a path": ({"data": SESSIONS}, {"variable": "data.*.trials", **NUMBERED}),
}


@pytest.mark.parametrize("form", MATLAB)
def test_matlab(form, mat):
    variables, options = MATLAB[form]
    has_the_trials(read("reproduction", mat(**variables), **options)[0])


def test_positions_count_from_one_and_a_star_becomes_a_column(mat):
    path = mat(data=SESSIONS)
    second, _ = read("reproduction", path, variable="data.2.trials", **NUMBERED)
    assert second.trials["response_s"].tolist() == RESPONSES[18:].tolist()
    both, _ = read("reproduction", path, subject_column="position", **MATLAB["a path"][1])
    assert both.tables["subjects"]["position"].tolist() == [1, 1, 1, 2, 2, 2]
    for variable, message in [("data.0", "from 1 to 2"), ("data.1.trails", "mean 'trials'")]:
        with pytest.raises(bt.InputError, match=message):
            bt.analyze("reproduction", path, variable=variable)
    with pytest.raises(bt.InputError, match=r"--variable 'data\.\*\.trials' --target-column 1"):
        bt.analyze("reproduction", path)


def test_presses_in_cells_and_probes_of_two_sessions(mat):
    presses = cell(list(map(np.array, PROBES)))
    options = {"response_column": 1, "trial_column": "position", "target": 10}
    assert probes(read("peak", mat(p=presses), **options)[0]) == PROBES
    session = {"trial": np.arange(3.0), "response": presses}
    assert probes(read("peak", mat(s=cell([session] * 2)), target=10)[0]) == PROBES * 2


def test_columns_that_do_not_belong_together(mat):
    with pytest.raises(bt.InputError, match="target is 36, response is 35"):
        bt.analyze("reproduction", mat(target=TARGETS, response=RESPONSES[1:]))
    with pytest.raises(bt.InputError, match="in a, b"):
        bt.analyze("reproduction", mat(a=MATRIX, b=MATRIX), **NUMBERED)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + b"\0" * (-len(content) % 8)


def mat_object(name, kind):
    """An opaque array: its name, its type system, its class, and a reference to its contents."""
    ids = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    ids += element(1, b"") + element(6, struct.pack("<I", 0xDD000000))
    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, ids))


def test_a_matlab_table_is_called_by_its_name(tmp_path):
    old, new = tmp_path / "old.mat", tmp_path / "new.mat"
    savemat(old, {"gain": 1.0})
    old.write_bytes(old.read_bytes() + mat_object(b"T", b"table") + mat_object(b"s", b"string"))
    save_73(new, {"T": np.ones(6)})
    with h5py.File(new, "r+") as file:
        file["T"].attrs["MATLAB_class"] = np.bytes_("table")
    for path in (old, new):
        with pytest.raises(bt.InputError, match=r"T is a MATLAB table.*writetable"):
            bt.analyze("reproduction", path)


def test_hdf5_cannot_reach_into_other_files(tmp_path):
    (tmp_path / "other").write_bytes(MATRIX.T.tobytes())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("m", (2, 36), float, external=[(tmp_path / "other", 0, MATRIX.nbytes)])
    with pytest.raises(bt.InputError, match="from other files"):
        bt.analyze("reproduction", tmp_path / "a.mat", **NUMBERED)


IN_R = TRIALS.astype({"subject": "category"})


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r(compression, tmp_path):
    path, gaps = tmp_path / "data", IN_R.assign(response_s=np.r_[np.nan, RESPONSES[1:]])
    rdata.write_rds(path, gaps, compression=compression)
    result, _ = read("reproduction", path)
    has_the_trials(result, missed=[0])
    assert set(result.trials["subject"]) == {"ann", "bo"}
    rdata.write_rda(path, {"my.data": IN_R, "gaps": gaps, "n": 3}, compression=compression)
    has_the_trials(read("reproduction", path, variable="my.data")[0])


def test_an_r_list_of_subjects(tmp_path):
    columns = ["target_s", "response_s"]
    each = {name: rows[columns].reset_index(drop=True) for name, rows in TRIALS.groupby("subject")}
    rdata.write_rds(tmp_path / "a.rds", each)
    result, _ = read("reproduction", tmp_path / "a.rds", variable="*")
    has_the_trials(result)
    assert result.trials["position"].tolist() == TRIALS["subject"].tolist()


def test_spss_with_missing_values_and_labels(tmp_path):
    path, coded = tmp_path / "a.sav", TRIALS.assign(response_s=np.r_[-9, RESPONSES[1:]])
    pyreadstat.write_sav(coded, path, missing_ranges={"response_s": [-9]}, compress=True)
    has_the_trials(read("reproduction", path)[0], missed=[0])
    labels = {"long": {1: "Short", 2: "Long"}, "cond": {1: "tone"}}
    pyreadstat.write_sav(
        ANSWERS.eval("long = long + 1").assign(cond=1), path, variable_value_labels=labels
    )
    for options in ({}, {"long": 2}, {"long": "long", "where": {"cond": "tone"}}):
        has_the_answers(read("bisection", path, **options)[0])


@pytest.mark.parametrize(
    ("library", "content"),
    [
        ("h5py", b"MATLAB 7.3 MAT-file"),
        ("rdata", gzip.compress(b"RDX3\n")),
        ("pyreadstat", b"$FL2"),
    ],
    ids=["MATLAB", "R", "SPSS"],
)
def test_a_missing_extra_gives_the_line_to_type(library, content, file, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(bt.InputError, match=r"pip install '\.\[files\]'"):
        bt.analyze("reproduction", file(content))
