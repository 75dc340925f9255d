"""The folder of a sweep or a comparison, which holds its settings and its finished pieces."""

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from ..data import atomic
from ..engine.toolchain import locks
from ..errors import InputError, SimulationError
from ..running.outcome import Outcome
from ..running.result import Result
from . import resuming
from .grid import Grid


def saved_settings(folder: Path, what: str = "sweep") -> dict[str, Any] | None:
    try:
        return json.loads((folder / f"{what}.json").read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError as error:
        raise InputError(f"{folder / what}.json is damaged: {error}") from error


class Damaged(SimulationError):
    """A saved piece that cannot be read."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.despite: list[str] = []  # the doubts that were overruled in order to resume

    def path(self, point: int, number: int) -> Path:
        return self.folder / "pieces" / f"{point}-{number}.npz"

    def missing(self, grid: Grid) -> bytes:
        """Return one byte for each piece of the grid, which is 1 if the piece is not saved yet."""
        return bytes(not self.path(each.point, each.number).exists() for each in grid.pieces())

    def read(self, point: int, number: int) -> Outcome | None:
        """Read a piece. If it is damaged, remove it so that it counts as missing, and raise."""
        path = self.path(point, number)
        try:
            content = path.read_bytes()
            return None if content == b"none" else Outcome.from_bytes(content)
        except (FileNotFoundError, ValueError, EOFError, KeyError, zipfile.BadZipFile) as error:
            with self._writing():
                path.unlink(missing_ok=True)
            raise Damaged(f"{path} is damaged: {error}. The same command makes it anew.") from None
        except OSError as error:  # the file may be intact, so we keep it
            raise SimulationError(f"Cannot read {path}: {error.strerror or error}.") from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SimulationError(
                f"Cannot write to {self.folder}: {error.strerror or error}. The pieces finished so "
                "far are safe; once that is mended, the same command resumes."
            ) from error

    def write(self, point: int, number: int, content: bytes) -> None:
        with self._writing():
            atomic.write_bytes(self.path(point, number), content or b"none")

    def write_settings(self, settings: Mapping[str, Any], what: str) -> None:
        with self._writing():
            atomic.write_bytes(
                self.folder / f"{what}.json", json.dumps(settings, indent=2).encode()
            )

    def publish(self, result: Result) -> None:
        """Save the result. We remove run.json first and write it last, so it marks a whole one."""
        with (
            self._writing(),
            tempfile.TemporaryDirectory(atomic.PARTIAL, ".", self.folder) as scratch,
        ):
            result.write_into(Path(scratch))
            (self.folder / "run.json").unlink(missing_ok=True)
            for path in sorted(Path(scratch).iterdir(), key=lambda path: path.name == "run.json"):
                os.replace(path, self.folder / path.name)


@contextmanager
def temporary() -> Iterator[Store]:
    """Make a store for a run without `out`. It cannot be resumed, so it saves no settings."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pieces").mkdir()
        yield Store(Path(folder))


@contextmanager
def opened(folder: Path, grid: Any, resume_anyway: bool, what: str = "sweep") -> Iterator[Store]:
    """Create or reopen a folder, lock it, and check that any pieces in it may be reused."""
    asked, saved = resuming.record_of(grid), saved_settings(folder, what)
    if saved is None:
        with atomic.new_folder(folder) as scratch:
            atomic.write_bytes(scratch / f"{what}.json", json.dumps(asked, indent=2).encode())
    else:
        resuming.check_settings(folder, saved, asked, what)
    (folder / "pieces").mkdir(exist_ok=True)
    lock, patience = locks.lock_for(folder / "pieces", "")
    try:
        lock.acquire(timeout=patience)
    except filelock.Timeout:
        raise InputError(f"Another {what} is running in {folder}.") from None
    try:
        for leftover in (folder / "pieces").glob(f".*{atomic.PARTIAL}"):
            leftover.unlink()
        store = Store(folder)
        saved = saved_settings(folder, what) or {}  # read again, now that we hold the lock
        if any((folder / "pieces").glob("*.npz")):
            store.despite = resuming.check_work(
                folder, saved, asked, getattr(grid, "model", None), resume_anyway
            )
        if store.despite:
            asked["resumed_despite"] = store.despite
        if asked != saved:
            store.write_settings(asked, what)
        yield store
    finally:
        lock.release()
