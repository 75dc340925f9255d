import errno
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

import brian2
import psutil
import pytest
from brian2 import ms, second
from helpers import COMMAND, ROOT, instruction_set, wait_for

import brian_timing as bt
from brian_timing.data import atomic
from brian_timing.models import catalogue
from brian_timing.sweeps import grid, library, pools, store

pytestmark = pytest.mark.filterwarnings("ignore:Resuming")
MODEL, VARY = "stopwatch-saddle-node", {"n_units": list(range(10, 22))}
SIZES = ",".join(map(str, VARY["n_units"]))
ARGUMENTS = f"sweep {MODEL} --target 500ms --trials 1500 --seed 1 --vary n_units={SIZES}".split()


def sweep(**options):
    return bt.sweep(MODEL, 500 * ms, VARY, **{"trials": 1500, "seed": 1, **options})


def tiny(vary, **options):
    return bt.sweep("stopwatch-abstract", 1 * second, vary, **{"trials": 5, "seed": 1, **options})


@pytest.fixture(scope="module")
def expected():
    return sweep().trials


def pieces(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("pieces/*.npz")}


@contextmanager
def cluster(folder, workers="ab"):
    """A real scheduler and workers on loopback, each with a folder and a cache of its own."""
    processes, card = [], folder / "scheduler.json"
    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0".split()

    def start(name, *arguments):
        (folder / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        environment = {**os.environ, "BRIAN_TIMING_CACHE": str(folder / name / "cache")}
        processes.append(
            subprocess.Popen(command, cwd=folder / name, env=environment, stderr=subprocess.DEVNULL)
        )

    def add_worker(name):
        start(name, "worker", address, "--nthreads=1", "--no-nanny", f"--name={name}")

    try:
        start("s", "scheduler", "--port=0", f"--scheduler-file={card}")
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for name in workers:
            add_worker(name)
        with pools._connect(address) as client:
            wait_for(lambda: len(client.nthreads()) == len(workers))
        yield address, processes, add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_is_simulate_at_each_point(expected):
    alone = bt.simulate(MODEL, 500 * ms, trials=1500, seed=1, n_units=13).trials
    assert (
        expected.query("n_units == 13").drop(columns="n_units").reset_index(drop=True).equals(alone)
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("sbf-cosine", {"n_criteria": 3, "n_oscillators": 50}),
        ("pacemaker-stdp", {"n_pacemakers": 50}),
    ],
)
def test_a_large_run_splits_only_where_trials_are_independent(model, options):
    split, whole = (
        run(model, 1 * second, trials=1100, seed=1, **options) for run in (bt.sweep, bt.simulate)
    )
    assert split.trials.equals(whole.trials)
    assert split.summary().drop(columns="error").iloc[0].tolist() == pytest.approx(
        whole.summary().iloc[0].tolist(), nan_ok=True
    )


@pytest.mark.slow
def test_on_dask_through_a_full_disk_a_killed_client_and_a_killed_worker(
    tmp_path, expected, monkeypatch
):
    with cluster(tmp_path) as (address, (scheduler, worker, _), _):
        assert sweep(scheduler=address).trials.equals(expected)
        assert sorted(p.parts[-3] for p in tmp_path.glob("*/cache/kernel-*.sha256")) == ["a", "b"]

        def own(target, trials, size=5):
            unit = bt.Markov(dt=brian2.defaultclock.dt)
            return bt.stopwatch(target, trials=trials, unit=unit, n_units=size)

        monkeypatch.setattr(brian2.get_device().defaultclock, "dt", 2 * ms)
        with pools._connect(address) as client:
            remote, local = (
                bt.sweep(own, 1 * second, {"size": [5, 9]}, trials=9, seed=1, scheduler=s)
                for s in (client, None)
            )
            assert remote.trials.equals(local.trials)

            # The workers have no copy of the file.
            path = shutil.copy(ROOT / "examples" / "my_timer.py", tmp_path)
            named = catalogue.find(f"{path}:builder")
            os.remove(path)
            remote, local = (
                bt.sweep(named, 200 * ms, {"sigma": [0.1, 0.5]}, trials=9, seed=1, scheduler=s)
                for s in (client, None)
            )
            assert remote.trials.equals(local.trials)

        out, sync = tmp_path / "out", os.fsync

        def disk_fills(descriptor):
            if len(pieces(out)) >= 3:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        with (
            monkeypatch.context() as patch,
            pytest.raises(bt.SimulationError, match="No space left"),
        ):
            patch.setattr(atomic.os, "fsync", disk_fills)
            sweep(scheduler=address, out=out)
        assert len(pieces(out)) == 3

        command = [*COMMAND, *ARGUMENTS, "--scheduler", address, "--out", str(out)]
        client = subprocess.Popen(command)
        wait_for(lambda: len(pieces(out)) >= 7)
        client.kill()
        client.wait()
        finished = pieces(out)
        assert len(finished) < 24
        assert not (out / "run.json").exists()

        client = subprocess.Popen(command)
        wait_for(lambda: len(pieces(out)) > len(finished))
        worker.kill()
        assert len(pieces(out)) < 24
        assert client.wait(120) == 0
        assert bt.load(out).trials.equals(expected)
        assert finished.items() <= pieces(out).items()

        for *other, difference in [
            (pools, "__version__", "9.9", r"and the client has 9\.9"),
            (library, "source_digest", lambda: "#0", "but from other source"),
        ]:
            refusal = f"worker 'b' at tcp://127.0.0.1:.* has brian_timing version .*, {difference}"
            with monkeypatch.context() as patch, pytest.raises(bt.InputError, match=refusal):
                patch.setattr(*other)
                sweep(scheduler=address)

        client = subprocess.Popen(
            [*command[:-1], str(tmp_path / "orphan")], stderr=subprocess.PIPE, text=True
        )
        wait_for(lambda: pieces(tmp_path / "orphan"))
        scheduler.kill()
        assert "resume" in client.communicate(timeout=90)[1]
        assert client.returncode == 1


@pytest.mark.slow
def test_a_worker_that_joins_after_the_sweep_began_does_the_work(tmp_path, monkeypatch):
    vary = {"n_units": [5, 6]}
    with cluster(tmp_path, workers="") as (address, _, add_worker):
        monkeypatch.setattr(pools, "notify", lambda waiting_for_workers: add_worker("late"))
        assert tiny(vary, scheduler=address).trials.equals(tiny(vary).trials)


def test_resume_computes_only_what_is_missing_or_damaged(tmp_path):
    vary = {"n_units": [5, 6, 7]}
    first, before = tiny(vary, out=tmp_path, seed=None), pieces(tmp_path)
    (tmp_path / "pieces" / "0-0.npz").unlink()
    (tmp_path / "pieces" / "1-0.npz").write_bytes(b"")
    assert tiny(vary, out=tmp_path, seed=None).trials.equals(first.trials)
    assert dict(before.items() & pieces(tmp_path).items()).keys() == {"2-0.npz"}
    with pytest.raises(bt.InputError, match="trials was 5, and is now 6"):
        tiny(vary, out=tmp_path, trials=6, seed=None)


def test_resuming_reads_each_piece_once_and_mends_any_number(tmp_path, monkeypatch):
    vary = {"n_units": [5, 6, 7]}
    first, reads, read = tiny(vary, out=tmp_path), [], store.Store.read
    monkeypatch.setattr(store.Store, "read", lambda *a: reads.append(a[1:]) or read(*a))
    tiny(vary, out=tmp_path)
    assert reads == [(0, 0), (1, 0), (2, 0)]
    for name in ("0-0.npz", "2-0.npz"):
        path = tmp_path / "pieces" / name
        path.write_bytes(path.read_bytes()[:-40])
    assert tiny(vary, out=tmp_path).trials.equals(first.trials)


def test_the_record_says_which_processor_made_each_piece(tmp_path, monkeypatch):
    vary = {"n_units": [5, 6, 7]}
    (here,) = tiny(vary, out=tmp_path).run["machines"]
    assert here["pieces"] == ["0-0", "1-0", "2-0"]
    assert here["versions"]["brian2"] == brian2.__version__
    (tmp_path / "pieces" / "1-0.npz").unlink()
    instruction_set("x86-64", monkeypatch)
    with pytest.warns(bt.TimingWarning, match="2 kinds of machine.*AVX.*SSE2"):
        tiny(vary, out=tmp_path)
    run = bt.load(tmp_path).run
    older = here | {"instructions": "SSE2", "pieces": ["1-0"]}
    assert run["machines"] == [here | {"pieces": ["0-0", "2-0"]}, older]
    assert "machine" not in run["points"][0]


def test_a_changed_builder_is_another_sweep(tmp_path):
    def made_with(size):
        return lambda target, trials: bt.stopwatch(
            target, trials=trials, unit=bt.Markov(), n_units=size
        )

    bt.sweep(made_with(5), 1 * second, trials=2, out=tmp_path)
    with pytest.raises(bt.InputError, match="builder was"):
        bt.sweep(made_with(6), 1 * second, trials=2, out=tmp_path)


def test_a_failed_point_is_recorded_and_nothing_listens(tmp_path, monkeypatch):
    listening, compute = [], grid.TrialBlock.compute

    def ports():
        return {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}

    before = ports()
    monkeypatch.setattr(
        grid.TrialBlock, "compute", lambda *a: listening.extend(ports() - before) or compute(*a)
    )
    with pytest.warns(bt.TimingWarning, match="2 of 4 points failed"):
        tiny({"threshold": [99, 10], "seed": [1, 2]}, out=tmp_path)
    summary = bt.load(tmp_path).summary()
    assert summary["error"].str.contains("above n_units", na=False).tolist() == [
        True,
        True,
        False,
        False,
    ]
    assert summary["mean_s"][2] != summary["mean_s"][3]
    assert not listening


def test_prompt_refusals(tmp_path, monkeypatch):
    with pytest.raises(bt.InputError, match=r"1,000,000 points.*core-hours"):
        tiny({"n_units": range(1, 1001), "seed": range(1000)}, out=tmp_path / "large")
    assert not (tmp_path / "large").exists()
    with pytest.raises(bt.InputError, match="Did you mean"):
        tiny({"nunits": [1]})
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(bt.InputError, match="Cannot reach a Dask scheduler"):
            tiny({}, scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(bt.InputError, match="dask extra"):
            tiny({}, scheduler=address)


def test_a_list_of_points_gives_those_points_of_the_grid(tmp_path):
    how = {"model": "stopwatch-abstract", "targets": 1 * second, "trials": 20}
    points = [{"n_units": 10, "seed": 2}, {"n_units": 20, "seed": 1}, {"n_units": 10, "seed": 1}]
    found = bt.sweep(**how, vary=points, out=tmp_path / "out").summary()
    whole = bt.sweep(**how, vary={"n_units": [10, 20], "seed": [1, 2]}).summary()
    assert found.equals(whole.iloc[[1, 2, 0]].reset_index(drop=True))
    assert bt.load(tmp_path / "out").figure().axes


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([{"n_units": 10}, {"seed": 1}], "same names"),
        ([10, 20], "each must be a dict"),
        ([{"n_units": 10}] * 2, "given twice"),
        ("n_units", "a dict of lists, or a list of dicts"),
        ({"seed": range(10**9)}, "1,000,000,000 values"),
    ],
)
def test_wrong_points_are_refused_at_once(vary, message):
    with pytest.raises(bt.InputError, match=message):
        bt.sweep("stopwatch-abstract", 1 * second, vary)
