"""Run a sweep on a Dask scheduler and workers in network namespaces, with no disk in common.

The client has a namespace too, and nothing links any of them to this machine's network.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import numpy as np

import brian_timing as bt

from .common import anew, apt, attempt, copy_of_project, expect, kill, run, started, wait_for

HOSTS = ["scheduler", "client", "new", "old", "spare"]
ADDRESS = "tcp://10.77.0.1:8786"
SWEEP = """sweep stopwatch-saddle-node --target 1s 2s --trials 4000 --seed 1
    --vary n_units=40,45,50,55,60,65""".split()
N_PIECES = 2 * 4 * 6
SILENCE = "20s"  # The scheduler drops a worker that is silent for this long. The default is 5 min.


def namespace(host: str) -> str:
    return f"brian-timing-{os.getpid()}-{host}"


@contextmanager
def network() -> Iterator[None]:
    """Create a bridge in the scheduler's namespace, with a link to each other host."""
    hub = ["ip", "-netns", namespace("scheduler")]
    with ExitStack() as stack:
        for number, host in enumerate(HOSTS, 1):
            own = ["ip", "-netns", namespace(host)]
            run("ip", "netns", "add", namespace(host))
            stack.callback(run, "ip", "netns", "delete", namespace(host))
            if host == "scheduler":
                run(*hub, "link", "add", "lan", "type", "bridge")
            else:
                peer = ["peer", "lan", "netns", namespace(host)]
                run(*hub, "link", "add", f"to-{host}", "type", "veth", *peer)
                run(*hub, "link", "set", f"to-{host}", "master", "lan", "up")
            run(*own, "address", "add", f"10.77.0.{number}/24", "dev", "lan")
            for link in ("lo", "lan"):
                run(*own, "link", "set", link, "up")
        yield


class Cluster:
    def __init__(self, folder: Path) -> None:
        self.folder, self.disks = folder, anew(folder / "disks")

    def on(self, host: str, *arguments: object) -> list[object]:
        """Return a command that runs Python on `host`, where the other hosts' files are hidden."""
        (self.disks / host / "tmp").mkdir(parents=True, exist_ok=True)
        own_disk = 'mount --bind "$0" "$0/.." && cd "$HOME" && exec "$@"'
        settings = ["-u", "BRIAN_TIMING_CACHE", "-u", "XDG_CACHE_HOME", f"HOME={self.disks}"]
        settings += [f"TMPDIR={self.disks / 'tmp'}"]
        enter = ["ip", "netns", "exec", namespace(host), "env", *settings]
        return [*enter, "sh", "-c", own_disk, self.disks / host, sys.executable, *arguments]

    def start(
        self, host: str, *arguments: object, **environment: object
    ) -> AbstractContextManager[subprocess.Popen]:
        return started(*self.on(host, *arguments), log=self.folder / f"{host}.log", **environment)

    def log(self, host: str) -> str:
        return (self.folder / f"{host}.log").read_text()

    @contextmanager
    def worker(self, host: str, **environment: object) -> Iterator[subprocess.Popen]:
        options = [f"--name={host}", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        with self.start(host, "-m", "dask", "worker", ADDRESS, *options, **environment) as process:
            wait_for(lambda: "Registered to" in self.log(host), f"the worker {host}")
            yield process

    def sweep(self, out: str) -> list[str]:
        return ["-m", "brian_timing", *SWEEP, "--scheduler", ADDRESS, "--out", out]

    def pieces(self, out: str) -> dict[str, int]:
        paths = (self.disks / "client" / out).glob("pieces/*.npz")
        return {path.stem: path.stat().st_mtime_ns for path in paths}


def check_pieces(result: bt.Result, local: bt.Result) -> set[str]:
    """Compare a sweep with the local run, and return the instruction sets that its workers had."""
    listed = [piece for machine in result.run["machines"] for piece in machine["pieces"]]
    labels = ["n_units", "target_s", "trial"]
    whole = len(listed) == len(set(listed)) == N_PIECES and not result.run["n_failed"]
    expect(whole and result.trials[labels].equals(local.trials[labels]), "no piece lost or doubled")
    found, expected = (each.trials["response_s"].to_numpy() for each in (result, local))
    for machine in result.run["machines"]:
        numbers = [[*map(int, piece.split("-"))] for piece in machine["pieces"]]
        rows = np.concatenate([4000 * p + 1000 * k + np.arange(1000) for p, k in numbers])
        gaps, name = found[rows] - expected[rows], machine["instructions"]
        said = f"{name} made {len(numbers)} pieces; {(gaps == 0).mean():.2%} of their trials"
        if name == local.run["machines"][0]["instructions"]:
            expect(not gaps.any(), f"{said} equal the local run's")
        else:
            unbiased = abs(gaps.mean()) <= 4 * gaps.std() / np.sqrt(gaps.size)
            gap = f"and the mean gap is {1e3 * gaps.mean():.2g} ms"
            expect(unbiased and np.median(abs(gaps)) < 1e-3, f"{said} equal the local run's, {gap}")
    return {machine["instructions"] for machine in result.run["machines"]}


def two_processors(cluster: Cluster, local: bt.Result) -> None:
    said = run(*cluster.on("client", *cluster.sweep("mixed")))
    made_by = check_pieces(bt.load(cluster.disks / "client/mixed"), local)
    expect(len(made_by) == 2 and "2 kinds of machine" in said, "the client says that they differ")
    caches = sorted(
        path.relative_to(cluster.disks).parts[0] for path in cluster.disks.rglob("kernel-*.so")
    )
    expect(caches == ["new", "old"], f"kernels were compiled by {caches}")


def a_cut_and_a_kill(cluster: Cluster, old: subprocess.Popen, local: bt.Result) -> None:
    def reach(count: int) -> dict[str, int]:
        wait_for(lambda: len(cluster.pieces("rough")) >= count, f"{count} pieces")
        return cluster.pieces("rough")

    with cluster.start("client", *cluster.sweep("rough")) as client:
        before = reach(8)
        run("ip", "-netns", namespace("scheduler"), "link", "set", "to-new", "down")
        done = len(reach(len(before) + 4))
        kill(old)
        expect(done < N_PIECES, f"a link is cut at {len(before)} pieces, a worker killed at {done}")
        with cluster.worker("spare"):
            wait_for(lambda: client.poll() is not None, "the sweep")
    expect(client.returncode == 0, f"a worker that joins later finishes it: {client.returncode}")
    expect(
        "failed to heartbeat" in cluster.log("scheduler"), "the scheduler gave the silent one up"
    )
    check_pieces(bt.load(cluster.disks / "client/rough"), local)
    expect(before.items() <= cluster.pieces("rough").items(), "no saved piece was written again")


def other_versions(cluster: Cluster) -> None:
    changes = {
        "version 0.0.9, and the client has": ("version.py", '\n__version__ = "0.0.9"\n'),
        "but from other source": ("neurons/saddle_node.py", "\nEDITED = True\n"),
    }
    for words, (name, addition) in changes.items():
        other = copy_of_project(cluster.folder / "other")
        with open(other / "brian_timing" / name, "a") as file:
            file.write(addition)
        with cluster.worker("spare", PYTHONPATH=other):
            done = attempt(*cluster.on("client", *cluster.sweep("refused")))
        named = "worker 'spare' at tcp://10.77.0.5" in done.stdout and words in done.stdout
        expect(done.returncode == 2 and named, done.stdout.strip())
        wait_for(lambda: cluster.log("scheduler").rstrip().endswith("Lost all workers"), "its end")


def main(folder: Path) -> None:
    apt("iproute2")
    run(sys.executable, "-m", "brian_timing", *SWEEP, "--out", anew(folder / "local"))
    local, cluster = bt.load(folder / "local"), Cluster(folder)
    scheduler = ["-m", "dask", "scheduler", "--host", "10.77.0.1", "--no-dashboard"]
    with (
        network(),
        cluster.start("scheduler", *scheduler, DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=SILENCE),
    ):
        with cluster.worker("new"), cluster.worker("old", BRIAN_TIMING_ARCH="x86-64") as old:
            two_processors(cluster, local)
            a_cut_and_a_kill(cluster, old, local)
        other_versions(cluster)
