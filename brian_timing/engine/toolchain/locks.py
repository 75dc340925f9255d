"""Locks between processes, also on the disks of clusters that refuse them."""

import errno
import sys
import tempfile
from pathlib import Path

import filelock

# Without locks, the holder touches a file now and then, and is taken for dead after so long.
LEASE_SECONDS = 30
_REFUSALS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


def work_in(folder: Path) -> bool:
    """Whether the system's locks do."""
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
    """A lock in `folder`, and how long it takes to tell a living holder from a dead one."""
    if work_in(folder):
        return filelock.FileLock(folder / f"{name}.lock"), 0
    lease = filelock.SoftFileLease(folder / f"{name}.lease", lease_duration=LEASE_SECONDS)
    return lease, 1.2 * LEASE_SECONDS
