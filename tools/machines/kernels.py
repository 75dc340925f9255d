"""Collect the C++ of every model, and compile it for other machines."""

import functools
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest import mock

from brian2 import second

import brian_timing as bt
from brian_timing.engine.toolchain import cache, compiler, drivers

from . import sample


@functools.cache
def sources() -> dict[str, Mapping[str, str]]:
    """Return the files of each library that the sample loads, by the case that first needs it."""
    found: dict[str, Mapping[str, str]] = {}
    loaded, load = [], compiler.load

    def noting(files: Mapping[str, str], options: Any = None) -> Any:
        loaded.append(files)
        return load(files, options)

    def keep(name: str) -> None:
        for files in loaded:
            if files not in found.values():
                is_runtime = "int64_t run_stages(" in files["main.cpp"]
                key = "the engine's runtime" if is_runtime else name
                key = key if "simd.h" in files else "the routines for index arrays"
                found[f"{key} ({len(found)})" if key in found else key] = files
        loaded.clear()

    with (
        tempfile.TemporaryDirectory() as empty,  # A cached calibration would load no kernel.
        mock.patch.dict(os.environ, BRIAN_TIMING_CACHE=empty),
        mock.patch.object(compiler, "load", noting),
    ):
        for cases in (sample.noise, sample.network, sample.trials):
            for name, _ in cases():
                keep(name.removeprefix("trials: "))
        bt.simulate("stopwatch-saddle-node", second, trials=2, record=True, progress=False)
        keep("a recording")
    return found


def entry_points(files: Mapping[str, str]) -> list[str]:
    names = re.findall(r'extern "C" \w+ (\w+)\(', files["main.cpp"])
    assert names
    return names


def zig_for(target: str, arch: str) -> drivers.Compiler:
    return drivers.tuned((*drivers.program_named("ziglang"), "-target", target), arch)


def built(maker: drivers.Compiler, files: Mapping[str, str], folder: Path) -> Path:
    """Build a library with the package's own flags, and return its path."""
    library = folder / f"kernel{maker.suffix}"
    library.write_bytes(drivers.build(maker, files, None, cache.with_locks("zig")))
    return library
