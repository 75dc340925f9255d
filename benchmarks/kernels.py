"""Time one step of one unit on one core, at an input so low that hardly any unit activates."""

import ctypes
import os
import statistics
from functools import partial
from pathlib import Path
from unittest import mock

from brian2 import second

import brian_timing as bt
from brian_timing import work
from brian_timing.engine.backends.cpu.native import load
from brian_timing.models.stopwatch import shortcut
from brian_timing.models.stopwatch.parameters import Stopwatch

from .measure import report, seconds

UNITS = 2048
CASES = [
    ("saddle_node", bt.SaddleNode, -0.03, 25_600),
    ("morris_lecar", bt.MorrisLecar, 4.48, 5120),
]


def against_hand_written() -> None:
    source = Path(__file__).with_name("hand_written.cpp").read_text()
    for arch, (name, unit, mu, steps) in (
        (a, case) for a in ("native", "haswell") for case in CASES
    ):
        settings = {"unit": unit(), "n_units": UNITS, "max_time": steps * unit().dt}
        generated = partial(
            shortcut.run, Stopwatch.of(bt.stopwatch, 1 * second, settings), mu, range(1), 1
        )
        with mock.patch.dict(os.environ, BRIAN_TIMING_ARCH=arch), work.limits(1, False):
            function = getattr(load(source), name)
            function.argtypes, function.restype = [ctypes.c_int64] * 2, ctypes.c_int64
            by_hand = partial(function, UNITS, steps)
            generated()
            pairs = [(seconds(generated), seconds(by_hand)) for _ in range(21)]
        ours, limit = (
            1e9 * statistics.median(times) / (UNITS * steps) for times in zip(*pairs, strict=True)
        )
        ratio = statistics.median(a / b for a, b in pairs)
        report(f"{name}, {arch}", generated_ns=ours, hand_written_ns=limit, ratio=ratio)
