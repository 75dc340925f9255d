"""Processes, with no more than Windows offers."""

import os
import subprocess
import sys
from concurrent.futures import CancelledError

import psutil
import pytest
from helpers import python

from brian_timing import work
from brian_timing.engine.brian import process

SPAWNING = """
import multiprocessing, os, signal
for name in ("fork", "killpg", "setsid", "sched_getaffinity"):
    vars(os).pop(name, None)
for name in ("SIGKILL", "SIGALRM", "SIGHUP"):
    vars(signal).pop(name, None)
import brian_timing as bt
from brian2 import Hz, second

def run(switch_back):
    return bt.simulate("stopwatch-abstract", second, trials=9, seed=1, switch_back=switch_back)

if __name__ == "__main__":
    ways = [0 * Hz, 0.01 * Hz]  # the shortcut, and the device
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.map_async(run, ways)
        for here, result in zip([*map(run, ways)], there.get(300)):
            print(result.run["engine"], result.trials.equals(here.trials))
"""


@pytest.mark.slow
def test_the_fast_engine_in_a_spawned_process(tmp_path):
    (tmp_path / "script.py").write_text(SPAWNING)
    assert python(tmp_path / "script.py").stdout.split() == ["fast", "True"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("groups", [True, False], ids=["as it can", "without process groups"])
def test_a_cancelled_child_takes_its_own_children_along(groups, monkeypatch):
    if not groups:
        monkeypatch.delattr(os, "killpg", raising=False)
    before, started = set(psutil.Process().children(recursive=True)), set()

    def with_a_grandchild():
        sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
        print(f"{process.PROGRESS}0.5", flush=True)
        sleeper.wait()

    def cancel(amount):
        if amount:
            started.update(set(psutil.Process().children(recursive=True)) - before)
            raise CancelledError

    with work.using(work.Work(report=cancel)), pytest.raises(CancelledError):
        process.in_child(with_a_grandchild, 1)
    assert len(started) >= 2
    alive = psutil.wait_procs(started, timeout=10)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
