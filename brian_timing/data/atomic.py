"""Atomic writing, so that an interrupted run never leaves half a file or folder."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ..errors import InputError

PARTIAL = ".partial"


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")


@contextmanager
def _replacing(path: Path, suffix: str = "") -> Iterator[Path]:
    scratch = Path(f"{_beside(path)}{suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with _replacing(path) as scratch, open(scratch, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def check_free(folder: Path) -> None:
    """Check, before any work is done, that a folder is empty or absent and can be written."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists and is not empty. Nothing is overwritten: choose another "
            "folder, or remove this one."
        )
    _check_writable(folder)


def _check_writable(path: Path) -> None:
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot create {path}: {nearest} is not a folder that you can write.")


def new_file(path: Path) -> AbstractContextManager[Path]:
    """Yield a scratch name, with the same suffix, that becomes `path` once the file is complete."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists. Nothing is overwritten: choose another name.")
    _check_writable(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return _replacing(path, path.suffix)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder that takes the name `folder` once it is complete."""
    check_free(folder)
    folder = folder.resolve()
    scratch = _beside(folder)
    scratch.mkdir(parents=True)
    try:
        yield scratch
        check_free(folder)
        if folder.exists():
            # Keep the folder itself, which may be a working directory or a mount point.
            # run.json is moved last, because a folder counts as a result only once it has one.
            for path in sorted(scratch.iterdir(), key=lambda path: path.name == "run.json"):
                shutil.move(path, folder / path.name)
        else:
            scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
