"""Damaged files, and small ones that expand, in the reader's own process."""

import gzip
import io
import itertools
import struct
import subprocess
import sys
import zipfile
import zlib
from contextlib import closing
from types import SimpleNamespace

import h5py
import numpy as np
import openpyxl
import psutil
import pyreadstat
import pytest
import rdata
from made_up import RESPONSES, TARGETS, TRIALS
from scipy.io import savemat

import brian_timing as bt
from brian_timing.child import Child
from brian_timing.data.columns import WantedColumns
from brian_timing.data.formats import detect, guarded, text
from brian_timing.data.layout import FileLayout

WANTED = WantedColumns("reproduction", FileLayout(encoding="utf-8"))


@pytest.fixture
def reader():
    with closing(guarded.GuardedReader()) as process:
        yield process


def test_on_windows_a_helper_that_has_ended_is_no_crash(reader, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as helper:
        gone = psutil.Process(helper.pid)
        helper.communicate(b"\n")
    reader.child = Child(guarded.ENVIRONMENT)
    monkeypatch.setattr(psutil.Process, "children", lambda self: [gone])
    monkeypatch.setattr(sys, "platform", "win32")
    content = b'[{"target": 1, "response": 2}]'
    assert len(reader.read(detect.JSON, "a.json", content, WANTED, len(content)).cells) == 1


def test_on_windows_a_helper_that_starts_late_is_no_jump_in_time(reader, monkeypatch):
    # Wine gives each process the time of the one that asks.
    monkeypatch.setattr(psutil.Process, "cpu_times", lambda self: SimpleNamespace(user=1000))
    reader.child = Child(guarded.ENVIRONMENT)
    helpers = itertools.chain([[]], itertools.repeat([psutil.Process(reader.child.process.pid)]))
    monkeypatch.setattr(psutil.Process, "children", lambda self: next(helpers))
    monkeypatch.setattr(sys, "platform", "win32")
    content = b'[{"target": 1, "response": 2}]'
    assert len(reader.read(detect.JSON, "a.json", content, WANTED, len(content)).cells) == 1


def test_a_library_that_cannot_be_loaded_is_not_blamed_on_the_file(reader, tmp_path, monkeypatch):
    (tmp_path / "python_calamine.py").write_text("raise ImportError('DLL load failed')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bt.InputError, match=r"The Excel reader cannot be loaded.*DLL load failed"):
        reader.read(detect.EXCEL, "a.xlsx", b"", WANTED, 0)


def whole_files(folder):
    savemat(folder / "a.mat", {"target_s": TARGETS, "response_s": RESPONSES})
    with h5py.File(folder / "b.mat", "w") as file:
        file.update(target_s=TARGETS[None], response_s=RESPONSES[None])
    rdata.write_rds(folder / "a.rds", TRIALS.drop(columns="subject"), compression=None)
    pyreadstat.write_sav(TRIALS, folder / "a.sav")
    TRIALS.to_excel(folder / "a.xlsx")
    return sorted(folder.iterdir())


def test_damage_gives_a_message_and_never_a_crash(tmp_path, reader):
    rng = np.random.default_rng(1)
    for path in whole_files(tmp_path):
        content = path.read_bytes()
        assert len(detect.read(path, WANTED, reader).cells) == 36
        path.write_bytes(content[: len(content) * 3 // 4])
        with pytest.raises(bt.InputError, match=r"damaged|not a workbook"):
            detect.read(path, WANTED, reader)
        for place in rng.integers(30, min(len(content), 400), 4):
            path.write_bytes(content[:place] + b"\x7f\xff\xff\x7f" + content[place + 4 :])
            try:
                detect.read(path, WANTED, reader)
            except bt.InputError as error:
                assert path.name in str(error)


def test_files_that_expand_are_refused(tmp_path, reader):
    zeros = bytes(text.MAX_BYTES // 10)
    (tmp_path / "a.rds").write_bytes(gzip.compress(zeros, 1) * 11)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"target_s,response_s\n" + b"1,1\n" * 10**7))
    packed = zlib.compress(zeros, 1)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + (struct.pack("<II", 15, len(packed)) + packed) * 11)
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("m", (10**6, 10**6), float, chunks=(10, 10))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "target_s", 1
    book.save(tmp_path / "a.xlsx")
    for path in sorted(tmp_path.iterdir()):
        with pytest.raises(bt.InputError, match=r"size limit|Cell limit"):
            detect.read(path, WANTED, reader)


def test_a_reader_that_takes_too_long_is_stopped_and_none_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(guarded, "SECONDS", 0)
    monkeypatch.setattr(guarded, "SECONDS_PER_BYTE", 0)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a", "b")
    (tmp_path / "a.xlsx").write_bytes(content.getvalue())
    before = set(psutil.Process().children())
    with pytest.raises(bt.InputError, match="caps on time"):
        bt.analyze("reproduction", tmp_path / "a.xlsx")
    assert set(psutil.Process().children()) <= before
