"""Compare the sample of results from another machine with the one from this machine."""

import functools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from .common import expect, run

MODULE = "tools.machines.sample"
NOISE_GAP = 2e-4  # The C++ generator and its NumPy version may differ by this much.
NETWORK_GAP = 1e-9  # The device and Brian's runtime may differ by this much.


@functools.cache
def here() -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        run(sys.executable, "-m", MODULE, Path(folder, "here.npz"))
        return dict(np.load(Path(folder, "here.npz")))


def _maker(sample: dict[str, np.ndarray]) -> str:
    return "{instructions}, {compiler}".format(**json.loads(str(sample["by"])))


def _trials_agree(found: np.ndarray, expected: np.ndarray) -> tuple[bool, str]:
    """Allow rounding to change some trials, but detect different noise, which changes them all."""
    same = (found == expected) | (np.isnan(found) & np.isnan(expected))
    gaps = np.where(same, 0, np.nan_to_num(found - expected, nan=np.inf))
    close = np.median(abs(gaps)) <= 0.1 * np.nanstd(expected)
    unbiased = abs(gaps.mean()) <= 4 * gaps.std() / np.sqrt(gaps.size)
    largest = f", the others within {1e3 * abs(gaps).max():.3g} ms" if not same.all() else ""
    return close and unbiased, f"{same.sum()} of {same.size} are the same{largest}"


def compare(path: Path, made_with: str) -> None:
    there = dict(np.load(path))
    expect(made_with in _maker(there), f"made with {_maker(there)}; held to {_maker(here())}")
    for name, expected in here().items():
        if name.startswith("trials"):
            holds, measured = _trials_agree(there[name], expected)
            expect(holds, f"{name}: {measured}")
        elif name != "by":
            alike = there[name].shape == expected.shape
            gap = abs(there[name] - expected).max() if alike else np.inf
            allowed = NOISE_GAP if name.startswith("noise") else NETWORK_GAP
            expect(gap <= allowed, f"{name}: {expected.size:,} values within {gap:.2g}")
