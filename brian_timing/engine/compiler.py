"""Compile C++ for this CPU, once."""

import ctypes
import functools
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, SimulationError
from . import cache

SOURCES = Path(__file__).with_name("cpp")
# No -ffast-math: compensated sums and NaN checks rely on IEEE arithmetic.
FLAGS = ("-std=c++17", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-shared", "-w")
NO_COMPILER = "no C++ compiler was found (install g++ or clang++, or name one in CXX)"


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    # Its predefined macros name its version and each instruction set that it will use, so a
    # cache on a shared home folder never hands one CPU another's binary.
    macros: str


@dataclass(frozen=True)
class Options:
    """What a user's own C++ adds to a build."""

    arguments: tuple[str, ...] = ()
    contents: tuple[bytes, ...] = ()  # of the files that it reads, so that an edit builds anew


def find() -> Compiler | None:
    settings = (os.environ.get(name, "") for name in ("CXX", "BRIAN_TIMING_ARCH", "PATH"))
    return _find(*settings)


@functools.cache
def _find(named: str, arch: str, path: str) -> Compiler | None:
    commands = [shlex.split(named)] if named else [["g++"], ["clang++"], ["c++"]]
    tunings = [[f"-march={arch}"]] if arch else [["-march=native"], ["-mcpu=native"], []]
    for command in commands:
        if shutil.which(command[0], path=path) is None:
            continue
        for tuning in tunings:
            probe = [*command, *tuning, "-dM", "-E", "-x", "c++", os.devnull]
            answer = subprocess.run(probe, capture_output=True, text=True, errors="replace")
            if answer.returncode == 0 and "__GNUC__" in answer.stdout:
                return Compiler((*command, *tuning), "\n".join(sorted(answer.stdout.splitlines())))
        if arch:
            raise InputError(f"{command[0]} does not accept BRIAN_TIMING_ARCH={arch!r}.")
    return None


def source(name: str) -> str:
    return (SOURCES / name).read_text(encoding="utf-8")


def load(
    main: str, headers: Mapping[str, str] | None = None, options: Options | None = None
) -> ctypes.CDLL:
    """The library built from the text `main`, which may include ours and the given headers."""
    compiler = find()
    if compiler is None:
        raise SimulationError(f"The kernel cannot be built: {NO_COMPILER}.")
    given = ("main.cpp", main), *(headers or {}).items()
    return _load(compiler, cache.folder(), given, options or Options())


@functools.cache
def _load(
    compiler: Compiler, folder: Path, given: tuple[tuple[str, str], ...], options: Options
) -> ctypes.CDLL:
    files = {path.name: source(path.name) for path in sorted(SOURCES.glob("*.h"))} | dict(given)

    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="brian_timing_") as scratch:
            for name, text in files.items():
                Path(scratch, name).write_text(text, encoding="utf-8")
            command = [*compiler.command, *FLAGS, "main.cpp", *options.arguments, "-o", "kernel.so"]
            done = subprocess.run(
                command, cwd=scratch, capture_output=True, text=True, errors="replace"
            )
            if done.returncode:
                raise SimulationError(
                    f"{compiler.command[0]} could not compile the kernel; Brian's runtime does "
                    f"not need it. The compiler said:\n{done.stderr[-2000:]}"
                )
            return Path(scratch, "kernel.so").read_bytes()

    key = repr((compiler, FLAGS, files, options))
    return ctypes.CDLL(str(cache.entry("kernel", key, ".so", build)))
