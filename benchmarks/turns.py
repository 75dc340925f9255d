"""Time two processes in alternating runs, so that drift in the machine's speed affects both."""

import os
import statistics
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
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


def _worker(
    script: Sequence[str], source: Path, settings: Mapping[str, str]
) -> subprocess.Popen[str]:
    environment = {**os.environ, **settings, "PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *script], cwd=source, env=environment, **pipes)


def _time(worker: subprocess.Popen[str], name: str, size: float) -> float:
    print(name, size, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def take_turns(
    workers: Sequence[tuple[Path, Mapping[str, str]]],
    jobs: Mapping[str, float],
    pairs: int,
    script: Sequence[str] = ("-c", WORKER),
) -> Iterator[tuple[str, float, float, float]]:
    """Yield each job with the medians of both times and of their ratio, after a warm-up pair.

    Each of the `workers` is given as the folder that has its package, and its environment
    variables. Its `script` reads a job's name and size from a line, and prints the time.
    """
    with _worker(script, *workers[0]) as first, _worker(script, *workers[1]) as second:
        for job in jobs.items():
            times = [(_time(first, *job), _time(second, *job)) for _ in range(pairs + 1)][1:]
            first_s, second_s = map(statistics.median, zip(*times, strict=True))
            yield job[0], first_s, second_s, statistics.median(a / b for a, b in times)
