"""Measure how a sweep scales on Dask, the overhead of one point, and the client's memory."""

import os
import tempfile
import threading
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from brian2 import second
from distributed import Client, LocalCluster

import brian_timing as bt

from .measure import report, seconds


def _cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def _tiny_points(label: str, **where: object) -> None:
    vary = {"n_units": range(10, 60), "mu": np.linspace(-0.006, -0.004, 20)}
    memory: dict[int, float] = {}
    done = threading.Event()
    with tempfile.TemporaryDirectory() as out:

        def watch() -> None:
            while not done.wait(0.2):
                memory[len(list(Path(out).glob("pieces/*.npz")))] = (
                    psutil.Process().memory_info().rss / 1e6
                )

        watcher = threading.Thread(target=watch)
        watcher.start()
        elapsed = seconds(
            lambda: bt.sweep(
                "stopwatch-saddle-node",
                1 * second,
                vary,
                trials=2,
                out=out,
                progress=False,
                **where,
            )
        )
        done.set()
        watcher.join()
    early, late = (memory[min(memory, key=lambda n, at=at: abs(n - at))] for at in (200, 900))
    compiles = len(list(Path(os.environ["BRIAN_TIMING_CACHE"]).glob("kernel-*.so")))
    report(label, ms_a_point=elapsed, compiles=compiles, mb_at_200=early, mb_at_900=late)


def run() -> None:
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, BRIAN_TIMING_CACHE=cache),
    ):
        _tiny_points("1,000 tiny points, local, cold")
        with _cluster(2) as cluster, Client(cluster) as client:
            _tiny_points("1,000 tiny points, two workers", scheduler=client)
    scaling()


def _large_run(workers: int) -> float:
    """Only one cluster runs at a time, because even an idle one would use the cores."""
    with _cluster(workers) as cluster, Client(cluster) as client:
        job = partial(
            bt.sweep, "stopwatch-saddle-node", 1 * second, seed=1, progress=False, scheduler=client
        )
        job(trials=2000)
        return float(np.median([seconds(partial(job, trials=10_000)) for _ in range(3)]))


def scaling() -> None:
    alone, paired = _large_run(1), _large_run(2)
    report("10,000 trials", one_worker_s=alone, two_workers_s=paired, ratio=alone / paired)
