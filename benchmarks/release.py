"""Time the built-in models in this checkout and in the last release, in alternating runs."""

import subprocess
import tempfile
from pathlib import Path

from .measure import report
from .turns import ROOT, take_turns

COMMIT = "d5b431b"
TRIALS = {
    "stopwatch-abstract": 30_000,
    "stopwatch-saddle-node": 500,
    "stopwatch-morris-lecar": 100,
    "stopwatch-microcircuit": 10,
    "sbf-cosine": 1000,
    "pacemaker-stdp": 100,
}


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for model, now, then, ratio in take_turns([(ROOT, {}), (Path(folder), {})], TRIALS, 21):
            report(model, now_s=now, then_s=then, ratio=ratio)
