import subprocess
import sys

import pytest
from brian2 import second
from helpers import python

import brian_timing as bt
from brian_timing.engine import cache, compiler

RUN = [
    "-m",
    "brian_timing",
    "run",
    "stopwatch-abstract",
    "--trials",
    "5",
    "--seed",
    "1",
    "--target",
]


def test_processes_share_one_compile_and_mend_a_damaged_one(tmp_path, monkeypatch):
    log, wrapper = tmp_path / "compiles", tmp_path / "cxx"
    real = compiler.find().command[0]
    wrapper.write_text(
        f'#!/bin/sh\ncase "$*" in *main.cpp*) echo >> "{log}";; esac\nexec {real} "$@"\n'
    )
    wrapper.chmod(0o755)
    monkeypatch.setenv("CXX", str(wrapper))
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path / "cach\u00e9 dir"))
    runs = [
        subprocess.Popen([sys.executable, *RUN, t], stdout=subprocess.PIPE, text=True)
        for t in ("1s", "2s", "3s")
    ]
    tables = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert log.read_text().count("\n") == 1
    (library,) = cache.folder().glob("*.so")
    library.write_bytes(library.read_bytes()[:3000])
    assert python(*RUN, "1s").stdout == tables[0]
    assert log.read_text().count("\n") == 2


def test_another_cpu_gets_another_binary(tmp_path, monkeypatch):
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path))
    here = compiler.find()
    for macros in (here.macros, here.macros + "\n#define __OTHER_CPU__ 1"):
        monkeypatch.setattr(
            compiler, "find", lambda macros=macros: compiler.Compiler(here.command, macros)
        )
        assert compiler.load('extern "C" int answer() { return 7; }').answer() == 7
    assert len(list(tmp_path.glob("*.so"))) == 2


def test_a_cache_that_cannot_be_written_gives_notice(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(bt.TimingWarning, match="Cannot write the cache"):
        assert cache.entry("x", "key", ".bin", lambda: b"made").read_bytes() == b"made"


def test_without_a_compiler(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(bt.TimingWarning, match=r"NumPy target.*no C\+\+ compiler"):
        result = bt.simulate("stopwatch-abstract", 0.2 * second, trials=20, seed=1)
    assert result.run["engine"] == "runtime"
    assert result.summary()["n_missed"][0] == 0
    for engine in ("fast", "standalone"):
        with pytest.raises(bt.InputError, match="compiler"):
            bt.simulate("stopwatch-abstract", 1 * second, engine=engine)
