"""Run as root, on Debian for x86-64, in an environment with the dev extra.

Each check installs the packages that it needs, and keeps its downloads in the work folder.
"""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

from . import common

CHECKS = ["bare", "assembly", "arm", "macos", "windows", "shared-cache", "cluster", "slurm"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.machines", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"default: {', '.join(CHECKS)}")
    parser.add_argument("--work", type=Path, help="a folder to keep; by default a temporary one")
    asked = parser.parse_args()
    if unknown := set(asked.checks) - set(CHECKS):
        parser.error(f"unknown checks: {', '.join(sorted(unknown))}")
    if os.geteuid():
        parser.error("these checks install packages and make namespaces, so they need root")
    with tempfile.TemporaryDirectory(prefix="brian_timing_machines_") as scratch:
        for name in asked.checks or CHECKS:
            check = importlib.import_module(f".{name.replace('-', '_')}", __package__)
            print(f"\n{name}: {check.__doc__.splitlines()[0]}", flush=True)
            folder = (asked.work or Path(scratch)).resolve() / name
            folder.mkdir(parents=True, exist_ok=True)
            check.main(folder)
    print(f"\n{len(common.failures)} failed" + "".join(f"\n  {each}" for each in common.failures))
    return bool(common.failures)


sys.exit(main())
