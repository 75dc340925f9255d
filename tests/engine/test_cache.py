import errno
import os
import shlex
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from helpers import python, script_for

import brian_timing as bt
from brian_timing.engine.toolchain import cache, compiler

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


@pytest.mark.slow
def test_processes_share_one_compile_and_mend_a_damaged_one(tmp_path, monkeypatch):
    log, (real, *given) = tmp_path / "compiles", compiler.find().program
    count = f'case "$*" in *main.cpp*) [ -f simd.h ] && echo >> "{log}";; esac'
    wrapper = script_for(tmp_path / Path(real).name, f'{count}\nexec {shlex.quote(real)} "$@"')
    monkeypatch.setenv("CXX", shlex.join([str(wrapper), *given]))
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path / "cach\u00e9 dir"))
    runs = [
        subprocess.Popen([sys.executable, *RUN, t], stdout=subprocess.PIPE, text=True)
        for t in ("1s", "2s", "3s")
    ]
    tables = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert log.read_text().count("\n") == 1
    (library,) = cache.folder().glob(f"kernel-*{compiler.find().suffix}")
    library.write_bytes(library.read_bytes()[:3000])
    assert python(*RUN, "1s").stdout == tables[0]
    assert log.read_text().count("\n") == 2


def test_an_entry_is_made_again_only_if_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path))
    path = cache.entry("x", "key", ".bin", lambda: b"first")
    assert cache.entry("x", "key", ".bin", lambda: b"second").read_bytes() == b"first"
    path.write_bytes(b"fir")
    assert cache.entry("x", "key", ".bin", lambda: b"third").read_bytes() == b"third"


def test_another_cpu_gets_another_binary(tmp_path, monkeypatch):
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path))
    here = compiler.find()
    for macros in (here.macros, here.macros + "\n#define __OTHER_CPU__ 1"):
        monkeypatch.setattr(compiler, "find", partial(replace, here, macros=macros))
        assert compiler.load({"main.cpp": 'extern "C" int answer() { return 7; }'}).answer() == 7
    assert len(list(tmp_path.glob(f"kernel-*{here.suffix}"))) == 2


def test_a_cache_that_cannot_be_written_gives_notice(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(bt.TimingWarning, match="Cannot write the cache"):
        assert cache.entry("x", "key", ".bin", lambda: b"made").read_bytes() == b"made"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_cache_that_fills_up_gives_notice_and_loses_no_work(code, tmp_path, monkeypatch):
    def write_unless_full(path, content):
        if path.parent == tmp_path:
            raise OSError(code, os.strerror(code))
        path.write_bytes(content)

    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "write_bytes", write_unless_full)
    once = iter([b"made"]).__next__
    with pytest.warns(bt.TimingWarning, match=f"Cannot write the cache.*{os.strerror(code)}"):
        assert cache.entry("x", str(code), ".bin", once).read_bytes() == b"made"
    assert cache.folder() != tmp_path
