"""Run the README's commands and every model on a Debian system that has only Python."""

import platform
import re
import shlex
import subprocess
import time
import tomllib
from pathlib import Path

from . import agreement
from .common import ROOT, anew, apt, attempt, copy_of_project, expect, expect_tests, pip, run

ABSENT = ["g++", "gcc", "cc", "c++", "clang++", "make", "as", "ld"]


def fetch_wheels(folder: Path, *options: str) -> None:
    """Download all that start.py installs, so that the system under test needs no network."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    builders = [*project["build-system"]["requires"], "editables"]
    pip("download", "--dest", folder, *options, f"{ROOT}[compiler,test]", *builders)


def inside(root: Path, command: str) -> subprocess.CompletedProcess:
    """Run a command in `root` as an ordinary user. The mounts last only as long as the command."""
    mounts = 'for each in /dev /proc /sys; do mount --rbind $each "$0$each"; done'
    settings = "HOME=/home/user PATH=/usr/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"
    shell = f"env -i {settings} sh -c {shlex.quote(f'cd ~/project && {command}')}"
    enter = f'chroot --userspec=1000:1000 "$0" {shell}'
    return attempt("unshare", "--mount", "sh", "-c", f"{mounts} && {enter}", root)


def main(folder: Path) -> None:
    apt("debootstrap")
    root = folder / "root"
    if not root.exists():
        release = platform.freedesktop_os_release()["VERSION_CODENAME"]
        run("debootstrap", "--variant=minbase", "--include=python3-venv", release, root)
        run("chroot", root, "useradd", "--uid", 1000, "user")
    version = run("chroot", root, "python3", "-c", "import sys; print(*sys.version_info[:2])")
    fetch_wheels(
        root / "wheels", "--only-binary=:all:", f"--python-version={'.'.join(version.split())}"
    )
    home = anew(root / "home/user")
    copy_of_project(home / "project")
    run("chown", "--recursive", "1000:1000", home)
    found = inside(root, "; ".join(f"command -v {tool}" for tool in ABSENT)).stdout
    expect(not found, f"there is no {', '.join(ABSENT)}")

    for turn in ("with the install", "again"):
        begun, done = time.monotonic(), inside(root, "./start")
        print(re.sub(r"^", "    | ", done.stdout.rstrip(), flags=re.M))
        records = [path.read_text() for path in home.glob("project/out/*/run.json")]
        fast = records and all('"engine": "fast"' in record for record in records)
        took = time.monotonic() - begun
        expect(fast and not done.returncode, f"./start on the fast engine, {turn}: {took:.0f} s")

    done = inside(root, f".venv/bin/python -m {agreement.MODULE} sample.npz")
    expect(not done.returncode, f"every model on the fast engine {done.stdout}")
    agreement.compare(home / "project/sample.npz", "ziglang")
    expect(not [*home.glob(".cache/**/libc++.a")], "ziglang never had to build its C++ library")
    expect_tests(inside(root, "./start test -q -rs"), folder / "tests.log", "there")
