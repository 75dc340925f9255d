"""Disks that refuse locks. tools/machines does the same with the system call itself."""

import errno
import socket
import subprocess
import sys
import threading
import time

import pytest
from brian2 import second

import brian_timing as bt
from brian_timing.engine.toolchain import cache, locks

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def no_locks(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(getattr(errno, request.param), "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.5)


def test_an_entry_is_made_once(no_locks, tmp_path, monkeypatch):
    monkeypatch.setenv("BRIAN_TIMING_CACHE", str(tmp_path))
    monkeypatch.setattr(locks, "LEASE_SECONDS", 30)
    made, found = [], []

    def make():
        made.append(1)
        time.sleep(0.3)
        return b"made"

    def ask():
        found.append(cache.entry("x", "key", ".bin", make).read_bytes())

    threads = [threading.Thread(target=ask) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(made), found) == (1, [b"made"] * 3)
    assert not cache.with_locks("zig").is_relative_to(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("no_locks", ["ENOLCK"], indirect=True)
def test_a_sweep_waits_for_a_dead_holder_and_refuses_a_living_one(no_locks, tmp_path, monkeypatch):
    def sweep():
        return bt.sweep("stopwatch-abstract", [1, 2] * second, trials=5, seed=1, out=tmp_path)

    expected = sweep().trials
    (tmp_path / "pieces" / "1-0.npz").unlink()
    lease = tmp_path / "pieces" / ".lease"
    take = "lock = filelock.SoftFileLease(sys.argv[1], lease_duration=0.5); lock.acquire()"
    subprocess.run([sys.executable, "-c", f"import filelock, os, sys; {take}; os._exit(0)", lease])
    lease.write_text(lease.read_text().replace(f"={socket.gethostname()}\n", "=another-node\n"))
    with pytest.warns(bt.TimingWarning, match="1 of 2 pieces"):
        assert sweep().trials.equals(expected)

    monkeypatch.setattr(locks, "LEASE_SECONDS", 2)
    held, _ = locks.lock_for(tmp_path / "pieces", "")
    with held, pytest.raises(bt.InputError, match="Another sweep is running"):
        sweep()
