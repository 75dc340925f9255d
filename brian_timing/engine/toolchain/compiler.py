"""Find a compiler that works, compile C++ for this processor, and cache the libraries."""

import ctypes
import functools
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ... import work
from ...errors import InputError, SimulationError, notify
from . import cache, drivers
from .drivers import Compiler, Options

NO_COMPILER = (
    "no C++ compiler was found that works (pip install ziglang, or install g++ or clang++, or "
    "name one in CXX)"
)
SILENT_SECONDS = 7  # If compiling takes longer than this, we tell the user what is going on.
_INSTRUCTIONS = re.compile(r"#define __((?:S?SSE|AVX|FMA|BMI)\w*)__ ")


def find() -> Compiler | None:
    """Return the first compiler that works: `CXX` if set, or else the system's; then ziglang's."""
    settings = (os.environ.get(name, "") for name in ("CXX", "BRIAN_TIMING_ARCH", "PATH"))
    return _find(*settings)


@functools.cache
def _find(named: str, arch: str, path: str) -> Compiler | None:
    for name in dict.fromkeys([*drivers.system_names(), "ziglang"]):
        try:
            return _tried(drivers.program_named(name), arch)
        except drivers.Failed as failure:
            if name == named.strip():
                notify(
                    f"CXX names {name}, which is passed over because it does not work: {failure}"
                )
            elif name == "ziglang" and drivers.ziglang():
                notify(f"ziglang is installed, but its compiler does not work here: {failure}")
    return None


def _tried(program: drivers.Command, arch: str) -> Compiler:
    """Build and load a probe, because an installed compiler may lack its headers or its linker."""
    compiler = native = drivers.tuned(program)
    if arch:
        try:
            compiler = drivers.tuned(program, arch)
        except drivers.Failed:
            raise InputError(f"{program[0]} does not accept BRIAN_TIMING_ARCH={arch!r}.") from None
        lacking = {*_INSTRUCTIONS.findall(compiler.macros)} - {
            *_INSTRUCTIONS.findall(native.macros)
        }
        if lacking and native.tuning:
            raise InputError(
                f"BRIAN_TIMING_ARCH={arch!r} asks for {', '.join(sorted(lacking))}, which this "
                "processor lacks."
            )

    def build() -> bytes:
        if drivers.is_zig(program):
            # For Windows it builds a C library first.
            wait = "a minute or two" if compiler.macro("_WIN32") else "a few seconds"
            _say(f"Setting up ziglang's compiler. This takes {wait}, and is done once.")
        return drivers.build_probe(compiler, _zig_cache(compiler))

    probe = cache.entry("probe", repr(compiler), compiler.suffix, build)
    try:
        ctypes.CDLL(str(probe))
    except OSError as error:
        raise drivers.Failed(f"what it builds cannot be loaded ({error})") from error
    return compiler


def _zig_cache(compiler: Compiler) -> Path | None:
    return cache.with_locks("zig") if drivers.is_zig(compiler.program) else None


def _say(message: str) -> None:
    print(f"brian_timing: {message}", file=sys.stderr, flush=True)


@contextmanager
def _explained_if_slow(folder: Path) -> Iterator[None]:
    message = f"Still compiling C++ for this processor. It is done once, and kept in {folder}."
    timer = threading.Timer(SILENT_SECONDS, _say, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def load(files: Mapping[str, str], options: Options | None = None) -> ctypes.CDLL:
    """Build `files["main.cpp"]`, unless the cache has it, and load the library.

    `files` holds the text of each file by its name, and includes every header of ours that is used.
    """
    return _load(_needed(), cache.folder(), tuple(files.items()), options)


def _needed() -> Compiler:
    compiler = find()
    if compiler is None:
        raise SimulationError(f"The kernel cannot be built: {NO_COMPILER}.")
    return compiler


def _built(step: Callable[..., bytes], compiler: Compiler, *given: Any) -> bytes:
    try:
        with _explained_if_slow(cache.folder()):
            return step(compiler, *given, _zig_cache(compiler))
    except drivers.Failed as failure:
        raise SimulationError(
            f"{compiler.program[0]} could not compile the kernel; Brian's runtime does not "
            f"need it. The compiler said:\n{failure}"
        ) from None


@functools.cache
def _load(
    compiler: Compiler, folder: Path, given: tuple[tuple[str, str], ...], options: Options | None
) -> ctypes.CDLL:
    key = repr((compiler, drivers.FLAGS, dict(given), options))
    build = functools.partial(_built, drivers.build, compiler, dict(given), options)
    return ctypes.CDLL(str(cache.entry("kernel", key, compiler.suffix, build)))


def program(units: Sequence[tuple[Mapping[str, str], Options | None]]) -> bytes:
    """Compile the "main.cpp" of each unit, unless the cache has its object, and link a program."""
    compiler = _needed()

    def object_of(unit: tuple[Mapping[str, str], Options | None]) -> bytes:
        build = functools.partial(_built, drivers.compiled, compiler, *unit)
        return cache.entry(
            "object", repr((compiler, drivers.FLAGS, unit)), ".o", build
        ).read_bytes()

    with ThreadPoolExecutor(work.current().jobs) as pool:
        objects = list(pool.map(object_of, units))
    users = next((options for _, options in units if options), None)
    return _built(functools.partial(drivers.linked, as_library=False), compiler, objects, users)


def call(library: ctypes.CDLL, name: str, *arguments: Any) -> int:
    """Call a C++ function whose numbers all have 64 bits. Arrays are passed as pointers."""
    function = getattr(library, name)
    function.restype = ctypes.c_int64
    return int(function(*map(_c_value, arguments)))


def _c_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, int | np.integer | np.bool_):
        return ctypes.c_int64(int(value))
    return ctypes.c_double(value) if isinstance(value, float) else value
