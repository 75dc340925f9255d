"""Drive GCC, Clang, or the Clang in the `ziglang` package.

This module uses only the standard library, because start.py calls it before anything is installed.
"""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

PROBE = Path(__file__).with_name("probe.cpp")
USUAL_NAMES = ("g++", "clang++", "c++")
# No -ffast-math: compensated sums and NaN checks rely on IEEE arithmetic.
FLAGS = ("-std=c++17", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-w")
Command = tuple[str, ...]


class Failed(Exception):
    """A compiler failed. The message is its error output."""


@dataclass(frozen=True)
class Compiler:
    program: Command
    tuning: tuple[str, ...]  # The flag that selects the processor, such as -march=native.
    # The predefined macros give the versions of the compiler and the C library, and the instruction
    # sets. They are part of the cache key, so different processors can share one cache.
    macros: str

    def macro(self, name: str) -> str | None:
        _, found, rest = f"{self.macros}\n".partition(f"#define {name} ")
        return rest[: rest.index("\n")] if found else None

    @property
    def suffix(self) -> str:
        return ".dll" if self.macro("_WIN32") else ".dylib" if self.macro("__APPLE__") else ".so"


@dataclass(frozen=True)
class Options:
    """What a user's own C++ adds to a build."""

    compiling: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    linking: tuple[str, ...] = ()
    # The user's files, by the names that they are included under. An edit changes the cache key.
    files: tuple[tuple[str, bytes], ...] = ()


def is_zig(program: Command) -> bool:
    return Path(program[0]).stem == "zig" and program[1:2] == ("c++",)


def ziglang() -> Command | None:
    spec = importlib.util.find_spec("ziglang")
    zig = spec and spec.origin and shutil.which("zig", path=os.path.dirname(spec.origin))
    return (os.path.abspath(zig), "c++") if zig else None


def program_named(name: str) -> Command:
    """Find a compiler by its path (which may have spaces), its command line, or "ziglang"."""
    if name == "ziglang":
        if zig := ziglang():
            return zig
        raise Failed("the package is not installed")
    try:
        # On Windows a backslash is part of the path.
        words = shlex.split(name.replace("\\", "\\\\") if sys.platform == "win32" else name)
    except ValueError:  # The path has an apostrophe.
        words = []
    for first, *rest in ([name], words or [name]):
        if path := shutil.which(first):
            if _is_apples_stub(path):
                raise Failed("Apple's command line tools are not installed")
            return os.path.abspath(path), *rest
    raise Failed("there is no such program")


def _is_apples_stub(path: str) -> bool:
    """Recognise macOS's placeholder for a compiler without running it, which opens a dialog."""
    if sys.platform != "darwin" or os.path.dirname(path) != "/usr/bin":
        return False
    return subprocess.run(["/usr/bin/xcode-select", "-p"], capture_output=True).returncode != 0


def _run(command: Sequence[str], folder: str, zig_cache: Path | None) -> str:
    # Only the libraries that ziglang builds for itself are worth keeping.
    kept = {"ZIG_GLOBAL_CACHE_DIR": str(zig_cache or folder)}
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**kept, **os.environ, "ZIG_LOCAL_CACHE_DIR": folder},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise Failed(str(error)) from error
    if done.returncode:
        raise Failed(done.stderr.strip()[-2000:] or f"it ended with status {done.returncode}")
    return done.stdout


def tuned(program: Command, arch: str = "") -> Compiler:
    """Return the compiler with flags for `arch`, or by default for this machine's processor."""
    if arch:
        tunings = [[f"-march={arch.replace('-', '_') if is_zig(program) else arch}"]]
    else:
        tunings = [["-march=native"], ["-mcpu=native"], []]
    with tempfile.TemporaryDirectory(prefix="brian_timing_") as scratch:
        for tuning in tunings:
            try:
                macros = _run([*program, *tuning, "-dM", "-E", str(PROBE)], scratch, None)
            except Failed:
                if tuning is tunings[-1]:
                    raise
            else:
                if "__GNUC__" in macros:
                    return Compiler(program, tuple(tuning), "\n".join(sorted(macros.splitlines())))
    raise Failed("it is neither GCC nor Clang in GCC's manner")


def _flags(compiler: Compiler, options: Options | None) -> list[str]:
    # Our own code throws nothing, and so needs no C++ library to unwind it.
    flags = [*compiler.tuning, *FLAGS, *(options.compiling if options else ["-fno-exceptions"])]
    if compiler.macro("_WIN32") and not compiler.macro("__clang__"):
        # Python would not find MinGW's DLLs, and its GCC does not align the stack for AVX.
        flags += ["-static", "-Wa,-muse-unaligned-vector-move"]
    return [*flags, "-g0"] if is_zig(compiler.program) else flags


def _product(
    commands: Sequence[Sequence[str]], files: Mapping[str, bytes], made: str, zig_cache: Path | None
) -> bytes:
    """Put `files` in a new folder, and return what the first of `commands` to succeed has made."""
    with tempfile.TemporaryDirectory(prefix="brian_timing_") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        for command in commands:
            try:
                _run([*command, "-o", made], scratch, zig_cache)
                break
            except Failed:
                if command is commands[-1]:
                    raise
        if not Path(scratch, made).is_file():
            raise Failed("it made no library")
        return Path(scratch, made).read_bytes()


def compiled(
    compiler: Compiler,
    files: Mapping[str, str],
    options: Options | None = None,
    zig_cache: Path | None = None,
) -> bytes:
    """Compile `files["main.cpp"]` and return the object file."""
    command = [*compiler.program, *_flags(compiler, options), "-c", "main.cpp"]
    return _product([command], {n: text.encode() for n, text in files.items()}, "main.o", zig_cache)


def linked(
    compiler: Compiler,
    objects: Sequence[bytes],
    options: Options | None = None,
    zig_cache: Path | None = None,
    *,
    as_library: bool = True,
) -> bytes:
    """Link object files, and return the library or the program."""
    files = {f"part{number}.o": content for number, content in enumerate(objects)}
    users = [*options.sources, *options.linking] if options else []
    if compiler.macro("_WIN32"):
        users = [each for each in users if not each.startswith("-Wl,-rpath,")]
    link = [*_flags(compiler, options), "-shared" if as_library else "-pthread", *files, *users]
    commands = [[*compiler.program, *link]]
    if is_zig(compiler.program):
        # Link as C if possible, because zig spends a minute building libc++ before it links C++.
        zig, _, *given = compiler.program
        nothing_missing = ["-Wl,-z,defs"] if as_library and compiler.suffix == ".so" else []
        as_c, as_cpp = ([zig, language, *given, "-s", *link] for language in ("cc", "c++"))
        commands = [[*as_c, *nothing_missing], *([as_cpp] if options else [])]
    return _product(
        commands, files, f"kernel{compiler.suffix}" if as_library else "a.exe", zig_cache
    )


def build(
    compiler: Compiler,
    files: Mapping[str, str],
    options: Options | None = None,
    zig_cache: Path | None = None,
) -> bytes:
    """Compile `files["main.cpp"]` and return the library."""
    return linked(compiler, [compiled(compiler, files, options, zig_cache)], options, zig_cache)


def build_probe(compiler: Compiler, zig_cache: Path | None = None) -> bytes:
    return build(compiler, {"main.cpp": PROBE.read_text(encoding="utf-8")}, None, zig_cache)


def system_names() -> Sequence[str]:
    """Return the names of the compilers to try before ziglang's."""
    named = os.environ.get("CXX", "").strip()
    return [named] if named else USUAL_NAMES
