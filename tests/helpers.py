import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from brian_timing.engine.toolchain import compiler

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "brian_timing"]
# Statistical checks allow four standard errors, or a p-value down to this.
CHANCE = 1e-4


def within_error(value, expected, error):
    assert abs(value - expected) < 4 * error, f"{value} is not {expected} +/- {error}"


def has_moments(sample, mean, cv, slack=0.0):
    """`slack` is a known relative error of the expected mean."""
    sample = np.asarray(sample)
    within_error(sample.mean(), mean, mean * np.hypot(cv / np.sqrt(sample.size), slack))
    within_error(
        sample.std() / sample.mean(), cv, cv * np.sqrt((1 + 2 * cv**2) / (2 * sample.size)) * 1.2
    )


def same_distribution(a, b):
    assert stats.ks_2samp(np.ravel(a), np.ravel(b)).pvalue > CHANCE


def python(*arguments, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
        timeout=400,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def instruction_set(name, monkeypatch):
    """Build for an older x86 processor from here on."""
    if "__AVX2__" not in compiler.find().macros:
        pytest.skip("needs an x86 processor with AVX2")
    monkeypatch.setenv("BRIAN_TIMING_ARCH", name)


def script_for(path, commands):
    """A program that stands in for a tool."""
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return path


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def covers(table, name, truth):
    stem, unit = (name[:-2], "_s") if name.endswith("_s") else (name, "")
    hits = int(
        ((table[f"{stem}_low{unit}"] <= truth) & (truth <= table[f"{stem}_high{unit}"])).sum()
    )
    assert stats.binomtest(hits, len(table), 0.95).pvalue > CHANCE, (
        f"{name}: {hits} of {len(table)}"
    )
