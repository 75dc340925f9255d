"""The unedited models, against an earlier commit. The two take turns, in processes of their own."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from .measure import report

ROOT = Path(__file__).parents[1]
COMMIT = "1687283"
TRIALS = {
    "stopwatch-abstract": 30_000,
    "stopwatch-saddle-node": 500,
    "stopwatch-morris-lecar": 100,
    "stopwatch-microcircuit": 10,
    "sbf-cosine": 1000,
    "pacemaker-stdp": 100,
}
WORKER = """
import sys, time, warnings
import brian_timing as bt
from brian2 import second
warnings.simplefilter("ignore")
for line in sys.stdin:
    model, trials = line.split()
    start = time.perf_counter()
    bt.simulate(model, 1*second, trials=int(trials), seed=1, progress=False)
    print(time.perf_counter() - start, flush=True)
"""


def _worker(source: Path) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=source, env=environment, **pipes)


def _time(worker: subprocess.Popen[str], model: str) -> float:
    print(model, TRIALS[model], file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with _worker(ROOT) as now, _worker(Path(folder)) as then:
            for model in TRIALS:
                pairs = [(_time(now, model), _time(then, model)) for _ in range(22)][1:]
                now_s, then_s = map(statistics.median, zip(*pairs, strict=True))
                ratio = statistics.median(a / b for a, b in pairs)
                report(model, now_s=now_s, then_s=then_s, ratio=ratio)
