"""Time the reading of a million made-up trials in each format, and the command's start-up."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .measure import fresh, report, warm

ROWS = 1_000_000
LOG = {"start_code": "on", "end_code": "off", "response_code": "poke", "target": 10}
READ = """
from brian_timing.analysis.reading import read_behaviour
assert len(read_behaviour({task!r}, path, {options!r}).trials) >= {rows}
"""


def _files(folder: Path) -> Iterator[tuple[str, str, Path, dict, str]]:
    """Each case has a name, a task, a file, options, and a peer's code that only loads the file."""
    import pyreadstat
    import rdata
    from scipy.io import savemat

    rng, path = np.random.default_rng(1), folder / "trials"
    targets = rng.choice([0.5, 1, 2, 4, 8], ROWS)
    table = pd.DataFrame({"subject": rng.integers(20, size=ROWS), "block": 1, "target_s": targets})
    timed = table.assign(response_s=(targets * rng.normal(1, 0.15, ROWS)).round(6))
    as_csv = "import pandas; pandas.read_csv(path)"

    timed.to_csv(path, index=False)
    yield "CSV, reproduction", "reproduction", path, {}, as_csv
    timed.to_csv(path, index=False, sep=";", decimal=",")
    with_commas = "import pandas; pandas.read_csv(path, sep=';', decimal=',')"
    yield "CSV, decimal commas", "reproduction", path, {}, with_commas
    timed.assign(target_s=rng.normal(targets, 0.001).round(6)).to_csv(path, index=False)
    yield "CSV, jittered targets", "reproduction", path, {}, as_csv
    table.assign(long=(rng.logistic(2, 0.5, ROWS) < targets) * 1).to_csv(path, index=False)
    yield "CSV, bisection", "bisection", path, {}, as_csv
    timed.assign(trial=rng.integers(200, size=ROWS)).to_csv(path, index=False)
    yield "CSV, peak", "peak", path, {}, as_csv
    events = np.tile(["on", *["poke"] * 50, "off"], ROWS // 50)
    log = pd.DataFrame(
        {"time": rng.exponential(0.4, events.size).cumsum().round(3), "event": events}
    )
    log.to_csv(path, index=False)
    yield "Event log", "peak", path, LOG | {"time_column": "time"}, as_csv

    savemat(path, dict(timed.items()), appendmat=False, do_compression=True)
    yield "MATLAB", "reproduction", path, {}, "import scipy.io; scipy.io.loadmat(path)"
    as_r = "import rdata; rdata.read_rds(path)"
    rdata.write_rds(path, timed.astype(float))
    yield "R", "reproduction", path, {}, as_r
    # rdata cannot write the type that pandas 3 gives to text.
    names = pd.Series([f"s{k}" for k in timed["subject"]], dtype=object)
    rdata.write_rds(path, timed.astype(float).assign(subject=names))
    yield "R, with a column of text", "reproduction", path, {}, as_r
    pyreadstat.write_sav(timed, path)
    yield "SPSS", "reproduction", path, {}, "import pyreadstat; pyreadstat.read_sav(path)"
    screens = timed.assign(trial_type="html-keyboard-response", trial_index=1, time_elapsed=1000)
    screens.to_json(path, orient="records")
    yield "jsPsych JSON", "reproduction", path, {}, "import pandas; pandas.read_json(path)"
    timed.to_excel(path := folder / "trials.xlsx", index=False)
    as_excel = "import pandas; pandas.read_excel(path, engine='calamine')"
    yield "Excel", "reproduction", path, {}, as_excel


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, task, path, options, bare in _files(Path(folder)):
            setup = f"import warnings; warnings.simplefilter('ignore'); path = {str(path)!r}"
            ours = fresh(
                READ.format(task=task, options=options, rows=ROWS), setup, with_children=True
            )
            whole = fresh(f"bt.analyze({task!r}, path, **{options!r})", setup, with_children=True)
            ratio = ours["run_s"] / fresh(bare, setup)["run_s"]
            report(name, **ours, times_bare=ratio, analyze_s=whole["run_s"], mb=whole["peak_mb"])
    command = [sys.executable, "-m", "brian_timing", "--help"]
    report("brian-timing --help", run_s=warm(lambda: subprocess.check_output(command)))
