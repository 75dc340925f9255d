"""Describe the processor and the compiler, which decide the last digits of a result."""

import functools
import platform
import re
from pathlib import Path

from . import compiler, drivers

# The compiler's macro for each instruction set, from the widest vectors to the narrowest.
_INSTRUCTIONS = {
    "__AVX512F__": "AVX-512",
    "__AVX2__": "AVX2",
    "__AVX__": "AVX",
    "__SSE4_1__": "SSE4",
    "__SSE2__": "SSE2",
    "__ARM_NEON": "NEON",
}


@functools.cache
def processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text("utf-8"))
    return named[1] if named else platform.processor() or platform.machine()


def instructions(found: drivers.Compiler) -> str:
    return next((name for macro, name in _INSTRUCTIONS.items() if found.macro(macro)), "no SIMD")


def compiler_name(found: drivers.Compiler) -> str:
    if version := found.macro("__clang_version__"):
        maker = "ziglang's Clang" if drivers.is_zig(found.program) else "Clang"
    else:
        maker, version = "GCC", found.macro("__VERSION__") or ""
    return " ".join([maker, *version.strip('"').split()[:1]])


def describe() -> dict[str, str | None]:
    found = compiler.find()
    return {
        "processor": processor(),
        "instructions": instructions(found) if found else None,
        "compiler": compiler_name(found) if found else None,
    }
