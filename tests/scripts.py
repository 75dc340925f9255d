"""Runs a script in a process of its own, without importing the libraries anew for each script."""

import multiprocessing
import os
import runpy
import sys
from pathlib import Path
from subprocess import CompletedProcess

# Importing these takes longer than most scripts run. Each script still imports brian_timing itself.
SHARED_IMPORTS = ["brian2", "matplotlib.figure", "pandas", "scipy.signal", "sklearn.linear_model"]


def _run(script: Path, folder: Path, environment: dict[str, str]) -> None:
    os.chdir(folder)
    os.environ.update(environment)
    sys.argv = [str(script)]
    for descriptor, name in [(1, "stdout"), (2, "stderr")]:
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT), descriptor)
    runpy.run_path(str(script), run_name="__main__")


def run_script(script: Path, folder: Path) -> CompletedProcess[str]:
    """Run `script` in `folder`, check that it succeeds, and return what it printed."""
    can_fork = hasattr(os, "fork")
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    if can_fork:
        context.set_forkserver_preload(SHARED_IMPORTS)
    process = context.Process(target=_run, args=(script, folder, dict(os.environ)))
    process.start()
    process.join(400)
    process.kill()
    out, err = ((folder / name).read_text(errors="replace") for name in ("stdout", "stderr"))
    assert process.exitcode == 0, err[-3000:]
    return CompletedProcess(script, 0, out, err)
