"""Check and set up the tools that Brian's own compiled targets, Cython and standalone, need."""

import functools
import hashlib
import os
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from brian2 import prefs

from ..toolchain import cache, compiler, drivers, locks
from . import private

_FLAGS = [f"codegen.cpp.extra_compile_args{each}" for each in ("", "_gcc", "_msvc")]
_CYTHON = "codegen.runtime.cython"


def compiler_obstacle() -> str | None:
    """Return the reason why Brian cannot compile on this machine, or None if it can."""
    if sys.platform == "win32":
        return None if private.finds_visual_studio() else "Brian needs Visual Studio's compiler"
    found = compiler.find()
    if found is None:
        return compiler.NO_COMPILER
    if drivers.is_zig(found.program):
        return "Brian needs the system's compiler, g++ or clang++, and only ziglang's was found"
    return None


def standalone_obstacle() -> str | None:
    make = prefs.devices.cpp_standalone.make_cmd_unix
    lacks_make = sys.platform != "win32" and shutil.which(make) is None
    return compiler_obstacle() or ("make was not found" if lacks_make else None)


def hand_over_the_compiler() -> None:
    """Make Brian use the compiler that we found. This changes the process's environment."""
    found = compiler.find()
    if found is None or sys.platform == "win32" or compiler_obstacle():
        return
    # Brian, make and setuptools each split a command in their own way, so we give a script.
    text = f'#!/bin/sh\nexec {shlex.join(found.program)} "$@"\n'
    script = cache.entry("compiler", text, ".sh", text.encode)
    if not os.access(script, os.X_OK):
        script.chmod(0o755)
    c_compilers = "cc", (sysconfig.get_config_var("CC") or "cc").split()[0]
    if "CC" not in os.environ and not all(map(shutil.which, c_compilers)):
        os.environ["CC"] = script.name
    os.environ["CXX"] = script.name
    os.environ["PATH"] = os.pathsep.join([os.environ.get("PATH", os.defpath), str(script.parent)])


def cython_preferences() -> dict[str, Any]:
    """Give Cython a cache for each kind of processor, since Brian's own would mix their code."""
    flags = repr([prefs[name] for name in _FLAGS])
    return _cython_preferences(cache.folder(), compiler.find(), flags)


@functools.cache
def _cython_preferences(shared: Path, found: drivers.Compiler | None, flags: str) -> dict[str, Any]:
    native = found and drivers.tuned(found.program)  # Brian ignores BRIAN_TIMING_ARCH.
    name = hashlib.sha256(repr((native, flags)).encode()).hexdigest()[:16]
    folder = cache.with_locks(f"cython-{name}")
    # Brian would wait for ever on a disk without locks. There we use a private folder instead.
    return {
        f"{_CYTHON}.cache_dir": str(folder),
        f"{_CYTHON}.multiprocess_safe": locks.work_in(folder.parent),
    }


@contextmanager
def cython_for_this_processor() -> Iterator[None]:
    """Apply `cython_preferences` within the block, unless the user has chosen a cache folder."""
    unneeded = prefs.codegen.target == "numpy" or prefs[f"{_CYTHON}.cache_dir"] is not None
    ours = {} if unneeded else cython_preferences()
    before = {name: prefs[name] for name in ours}
    prefs.update(ours)
    try:
        yield
    finally:
        prefs.update(before)
