"""A sweep's folder: its settings, and each finished piece."""

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from ...circuits.outcome import Outcome
from ...data import atomic
from ...errors import InputError, SimulationError
from ..result import FORMAT_VERSION, Result

SETTINGS = "sweep.json"


def saved_settings(folder: Path) -> dict[str, Any] | None:
    try:
        return json.loads((folder / SETTINGS).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError as error:
        raise InputError(f"{folder / SETTINGS} is damaged: {error}") from error


def _differences(saved: Any, asked: Any, name: str = "") -> Iterator[str]:
    if isinstance(saved, dict) and isinstance(asked, dict):
        for key in {**saved, **asked}:
            yield from _differences(saved.get(key), asked.get(key), f"{name}.{key}".lstrip("."))
    elif saved != asked:
        yield f"{name} was {saved!r}, and is now {asked!r}"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, point: int, number: int) -> Path:
        return self.folder / "pieces" / f"{point}-{number}.npz"

    def has(self, point: int, number: int) -> bool:
        """A damaged piece counts as missing."""
        try:
            self.read(point, number)
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return False
        return True

    def read(self, point: int, number: int) -> Outcome | None:
        content = self.path(point, number).read_bytes()
        return None if content == b"none" else Outcome.from_bytes(content)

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

    def publish(self, result: Result) -> None:
        """run.json goes first and comes last, so a folder that has it is whole."""
        with (
            self._writing(),
            tempfile.TemporaryDirectory(atomic.PARTIAL, ".", self.folder) as scratch,
        ):
            result.write_into(Path(scratch))
            (self.folder / "run.json").unlink(missing_ok=True)
            for path in sorted(Path(scratch).iterdir(), key=lambda path: path.name == "run.json"):
                os.replace(path, self.folder / path.name)


@contextmanager
def opened(folder: Path, settings: Mapping[str, Any]) -> Iterator[Store]:
    settings = json.loads(json.dumps({"format_version": FORMAT_VERSION, **settings}))
    saved = saved_settings(folder)
    if saved is None:
        with atomic.new_folder(folder) as scratch:
            atomic.write_bytes(scratch / SETTINGS, json.dumps(settings, indent=2).encode())
    elif saved != settings:
        raise InputError(
            f"{folder} holds a sweep with other settings: "
            f"{'; '.join(_differences(saved, settings))}. Use those, or another folder."
        )
    (folder / "pieces").mkdir(exist_ok=True)
    lock = filelock.FileLock(folder / "pieces" / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another sweep is running in {folder}.") from None
    try:
        for leftover in (folder / "pieces").glob(f".*{atomic.PARTIAL}"):
            leftover.unlink()
        yield Store(folder)
    finally:
        lock.release()
