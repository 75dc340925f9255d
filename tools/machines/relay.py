"""Stands in for Windows' zig.exe, which needs a kind of file lock that Wine does not have.

Under Wine, `python relay.py FOLDER ARGUMENT...` writes its arguments to a file in the folder, and
waits for the answer. On Linux, `serving` passes them to the same compiler with a Windows target.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def _leave(path: Path, message: Any) -> None:
    path.with_suffix(".part").write_text(json.dumps(message))
    path.with_suffix(".part").rename(path)


def ask(folder: Path, arguments: list[str]) -> int:
    name = folder / uuid.uuid4().hex
    caches = {key: value for key, value in os.environ.items() if key.startswith("ZIG_")}
    _leave(name.with_suffix(".call"), [os.getcwd(), caches, arguments])
    while not name.with_suffix(".answer").exists():
        time.sleep(0.02)
    status, output, errors = json.loads(name.with_suffix(".answer").read_text())
    sys.stdout.buffer.write(output.encode())
    sys.stderr.buffer.write(errors.encode())
    return status


def _answer(call: Path, zig: str, drives: Path) -> None:
    def on_linux(word: str) -> str:
        word = re.sub(r"([A-Z]):\\", lambda drive: f"{drives}/{drive[1].lower()}:/", word)
        return word.replace("\\", "/")

    folder, caches, (language, *arguments) = json.loads(call.read_text())
    done = subprocess.run(
        [zig, language, "-target", "x86_64-windows-gnu", *map(on_linux, arguments)],
        cwd=on_linux(folder),
        env={key: on_linux(value) for key, value in caches.items()},
        capture_output=True,
        text=True,
    )
    _leave(call.with_suffix(".answer"), [done.returncode, done.stdout, done.stderr])


@contextmanager
def serving(folder: Path, zig: str, drives: Path) -> Iterator[None]:
    stop = threading.Event()
    answered: set[Path] = set()

    def serve() -> None:
        while not stop.wait(0.02):
            # We keep the files, because a rename fails in Wine if the file is gone a moment later.
            calls = set(folder.glob("*.call"))
            for call in calls - answered:
                _answer(call, zig, drives)
            answered.update(calls)

    threading.Thread(target=serve).start()
    try:
        yield
    finally:
        stop.set()


if __name__ == "__main__":
    sys.exit(ask(Path(sys.argv[1]), sys.argv[2:]))
