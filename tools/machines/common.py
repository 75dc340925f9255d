"""Run commands, install packages, and keep the list of the checks that failed."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[2]
failures: list[str] = []


def expect(holds: Any, claim: str) -> None:
    print(f"  {'ok    ' if holds else 'FAILED'} {claim}", flush=True)
    if not holds:
        failures.append(claim)


def attempt(*command: Any, cwd: Path = ROOT, **environment: Any) -> subprocess.CompletedProcess:
    """Run a command that may fail. The result's `stdout` includes its standard error."""
    return subprocess.run(
        [*map(str, command)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def run(*command: Any, **options: Any) -> str:
    done = attempt(*command, **options)
    if done.returncode:
        sys.exit(f"{shlex.join(done.args)} ended with {done.returncode}:\n{done.stdout[-4000:]}")
    return done.stdout


def expect_tests(done: subprocess.CompletedProcess, log: Path, where: str) -> None:
    log.write_text(done.stdout)
    if done.returncode:
        print(done.stdout[-4000:])
    expect(not done.returncode, f"the tests {where}: {done.stdout.strip().splitlines()[-1]}")


@contextmanager
def started(*command: Any, log: Path, **environment: Any) -> Iterator[subprocess.Popen]:
    """Start a command in the background, and kill it and its children when the block ends."""
    given = os.environ | {name: str(value) for name, value in environment.items()}
    with open(log, "w") as file:
        process = subprocess.Popen(
            [*map(str, command)], cwd=log.parent, env=given, stdout=file, stderr=file
        )
    try:
        yield process
    finally:
        kill(process)


def kill(process: subprocess.Popen) -> None:
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for each in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


def wait_for(condition: Callable[[], Any], what: str, seconds: float = 600) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.05)


def apt(*packages: str) -> None:
    states = attempt("dpkg-query", "--show", "--showformat=${db:Status-Status} ", *packages)
    if states.stdout.split() != ["installed"] * len(packages):
        attempt("apt-get", "update")
        run("apt-get", "install", "--yes", *packages, DEBIAN_FRONTEND="noninteractive")


def pip(*arguments: Any) -> None:
    run(sys.executable, "-m", "pip", *arguments, "--quiet")


def anew(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def copy_of_project(folder: Path) -> Path:
    """Copy the files that a clone would have, including changes that are not yet committed."""
    anew(folder)
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in filter(None, listing.split("\0")):
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    return folder
