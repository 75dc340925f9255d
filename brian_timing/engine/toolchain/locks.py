"""Locks between processes, which also work on the network disks of clusters that lack `flock`."""

import errno
import sys
import tempfile
from pathlib import Path

import filelock

# Without `flock` we use a lease file, which expires this long after its holder last renewed it.
LEASE_SECONDS = 30
_REFUSALS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


def work_in(folder: Path) -> bool:
    """Whether the operating system's file locks work in `folder`."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            return False
    return True


def lock_for(folder: Path, name: str) -> tuple[filelock.BaseFileLock, float]:
    """Return a lock in `folder`, and the seconds that it may stay locked after its holder dies."""
    if work_in(folder):
        return filelock.FileLock(folder / f"{name}.lock"), 0
    lease = filelock.SoftFileLease(folder / f"{name}.lease", lease_duration=LEASE_SECONDS)
    return lease, 1.2 * LEASE_SECONDS
