"""Which compiler is taken, and what becomes of those that do not work."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from brian2 import Function, Network, NeuronGroup, ms, prefs, second
from helpers import instruction_set, python, script_for
from on_device import device

import brian_timing as bt
from brian_timing.engine.brian import brians_builds
from brian_timing.engine.toolchain import compiler, drivers

with_ziglang = pytest.mark.skipif(not drivers.ziglang(), reason="needs ziglang")


@pytest.fixture
def real():
    return shlex.join(compiler.find().program)


def responses(**options):
    result = bt.simulate("stopwatch-abstract", 0.2 * second, trials=5, seed=1, **options)
    return result.run["engine"], result.trials["response_s"].tolist()


@pytest.mark.parametrize("form", ["{}", '"{}" -pipe'])
def test_a_path_with_a_space_and_an_apostrophe(form, real, tmp_path, monkeypatch):
    path = script_for(tmp_path / "Anna's tools" / "my c++", f'exec {real} "$@"')
    monkeypatch.setenv("CXX", form.format(path))
    assert compiler.find().program == (str(path), *form.split()[1:])


def test_a_windows_path_keeps_its_backslashes(monkeypatch):
    path = r"C:\Program Files\mingw\g++.exe"
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(shutil, "which", lambda name: name if name == path else None)
    assert drivers.program_named(f'"{path}" -pipe') == (os.path.abspath(path), "-pipe")


BROKEN = {
    "stub": "echo 'xcode-select: note: No developer tools were found' >&2; exit 1",
    "silent": "exit 0",
    "no headers": 'exec REAL -nostdinc -nostdinc++ -include missing.h "$@"',
    "no linker": 'case "$*" in *-dM*) exec REAL "$@";; esac; echo "cannot find ld" >&2; exit 1',
    "no library": 'case "$*" in *-dM*) exec REAL "$@";; esac',
    "another processor": 'case "$*" in *-dM*) exec REAL "$@";; esac; for to; do :; done; echo >$to',
}


@pytest.mark.parametrize("fault", BROKEN)
def test_one_that_does_not_work_is_passed_over(fault, real, tmp_path, monkeypatch):
    script_for(tmp_path / "g++", BROKEN[fault].replace("REAL", real))
    working = script_for(tmp_path / "clang++", f'exec {real} "$@"')
    if drivers.is_zig(compiler.find().program):
        pytest.skip("needs the system's compiler")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert compiler.find().program == (str(working),)


def test_apples_stub_is_not_even_run(monkeypatch):
    asked = []

    def run(command, **options):
        asked.append(command[0])
        return subprocess.CompletedProcess(command, 2)

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(shutil, "which", lambda name: f"/usr/bin/{name}")
    monkeypatch.setattr(subprocess, "run", run)
    with pytest.raises(drivers.Failed, match="command line tools"):
        drivers.program_named("g++")
    assert asked == ["/usr/bin/xcode-select"]


@pytest.mark.slow
def test_without_any(no_compiler):
    with pytest.warns(bt.TimingWarning, match=r"NumPy target.*no C\+\+ compiler.*install ziglang"):
        engine, times = responses()
    assert engine == "runtime"
    assert np.isfinite(times).all()
    for engine in ("fast", "standalone"):
        with pytest.raises(bt.InputError, match="compiler"):
            responses(engine=engine)


def test_a_ziglang_that_fails_says_why(tmp_path, monkeypatch):
    zig = script_for(tmp_path / "zig", "echo 'no space left' >&2; exit 1")
    monkeypatch.setattr(drivers, "ziglang", lambda: (str(zig), "c++"))
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.warns(bt.TimingWarning, match="ziglang is installed, but.*no space left"):
        assert compiler.find() is None


@with_ziglang
@pytest.mark.slow
def test_ziglang_steps_in_for_a_named_compiler_that_fails(monkeypatch):
    expected = responses()
    monkeypatch.setenv("CXX", "a-compiler-that-is-gone")
    with pytest.warns(bt.TimingWarning, match="CXX names a-compiler-that-is-gone.*no such program"):
        assert responses() == expected
    assert compiler.find().program == drivers.ziglang()


@with_ziglang
@pytest.mark.slow
def test_ziglang_alone(tmp_path, monkeypatch):
    """A user's C++ builds too, and what is left to Brian runs on NumPy."""
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    twice = Function(None, arg_units=[1], return_unit=1)
    twice.implementations.add_implementation("cpp", "double twice(double x) { return 2*x; }")
    with device():
        group = NeuronGroup(3, "v : 1", namespace={"twice": twice})
        group.run_regularly("v = twice(v + i)")
        Network(group).run(0.2 * ms)
    assert list(group.v) == [0, 6, 12]
    monkeypatch.setitem(prefs, "codegen.target", "cython")
    assert responses(engine="runtime")[0] == "runtime"
    if sys.platform != "win32":
        with pytest.raises(bt.InputError, match="only ziglang's was found"):
            responses(engine="standalone")


def test_a_long_compile_says_so(monkeypatch, capsys):
    compiler.load({"main.cpp": 'extern "C" int quick() { return 7; }'})
    assert "compiling" not in capsys.readouterr().err
    monkeypatch.setattr(compiler, "SILENT_SECONDS", 0)
    assert compiler.load({"main.cpp": 'extern "C" int slow() { return 7; }'}).slow() == 7
    assert "Still compiling C++ for this processor" in capsys.readouterr().err


def test_an_instruction_set_that_cannot_run_here_is_refused(monkeypatch):
    instruction_set("no-such-chip", monkeypatch)
    with pytest.raises(bt.InputError, match="does not accept BRIAN_TIMING_ARCH='no-such-chip'"):
        compiler.find()
    monkeypatch.setenv("BRIAN_TIMING_ARCH", "bdver2")  # no processor has both AVX2 and FMA4 now
    with pytest.raises(bt.InputError, match=r"FMA4.*which this processor lacks"):
        compiler.find()


def only_compiler(name, real, folder, monkeypatch):
    """Leave no gcc, g++ or cc on the PATH. Returns the log of the calls to `name`."""
    tools, log, path = folder / "my tools", folder / "log", shlex.quote(os.environ["PATH"])
    script_for(tools / name, f'echo "$*" >> "{log}"; PATH={path} exec {real} "$@"')
    for tool in ("make", "rm"):
        (tools / tool).symlink_to(shutil.which(tool))
    for variable in ("CC", "CXX"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PATH", str(tools))
    return log


@pytest.mark.long_build
def test_a_standalone_run_where_the_compiler_is_named_cxx(real, tmp_path, monkeypatch):
    log = only_compiler("c++", real, tmp_path, monkeypatch)
    assert responses(engine="standalone")[0] == "standalone"
    assert re.search(r"-ffast-math.*main\.cpp", log.read_text())  # Brian has kept its flags


ON_CYTHON = """
from brian2 import CythonCodeObject
from brian2.codegen.cpp_prefs import compiler_supports_c99
from brian_timing.engine.brian import run_spec
run_spec.choose_device("runtime", "cython", 1, run_spec.Settings.of_caller())
print(CythonCodeObject.is_available(), compiler_supports_c99())
"""


@pytest.mark.long_build
def test_cython_gets_a_compiler_whose_path_has_a_space(real, tmp_path, monkeypatch):
    only_compiler("my c++", real, tmp_path, monkeypatch)
    done = python("-c", ON_CYTHON, CXX=str(tmp_path / "my tools" / "my c++"))
    assert (done.stdout, done.stderr) == ("True True\n", "")


def test_cython_has_a_folder_for_each_processor(real, tmp_path, monkeypatch):
    def folder():
        with brians_builds.cython_for_this_processor():
            return prefs.codegen.runtime.cython.cache_dir

    monkeypatch.setitem(prefs, "codegen.target", "auto")
    path = script_for(tmp_path / "c++", f'exec {real} "$@" $CHIP')
    monkeypatch.setenv("CXX", str(path))
    folders = {folder()}
    monkeypatch.setenv("CHIP", "-D__ANOTHER_INSTRUCTION_SET__")
    monkeypatch.setenv("PATH", os.environ["PATH"] + os.pathsep + "so that it is looked for anew")
    folders.add(folder())
    assert len(folders) == 2
    assert prefs.codegen.runtime.cython.cache_dir is None
    monkeypatch.setitem(prefs, "codegen.runtime.cython.cache_dir", "mine")
    assert folder() == "mine"


@with_ziglang
@pytest.mark.slow
@pytest.mark.parametrize("target", ["x86_64-windows-gnu", "aarch64-macos"])
def test_kernels_compile_for_other_systems(target, tmp_path, monkeypatch):
    """Their integer types and their C libraries differ from Linux's."""
    kernels, load = [], compiler.load

    def noting(files, options=None):
        kernels.append(files)
        return load(files, options)

    monkeypatch.setattr(compiler, "load", noting)
    bt.simulate("stopwatch-saddle-node", 0.2 * second, trials=1)
    with device():
        group = NeuronGroup(3, "v : 1")
        group.run_regularly("v = poisson(20)")  # C++ of Brian's own
        Network(group).run(0.2 * ms)
    distinct = {str(files): files for files in kernels}
    assert len(distinct) > 1
    for files in distinct.values():
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        command = [*drivers.ziglang(), "-target", target, "-std=c++17", "-w", "-c", "main.cpp"]
        where = {**os.environ, "ZIG_GLOBAL_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=where, capture_output=True, text=True)
        assert not done.returncode, done.stderr
