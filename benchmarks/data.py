"""A million rows of made-up data, and the command's start-up."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .measure import fresh, report, warm

ROWS = 1_000_000


def run() -> None:
    rng = np.random.default_rng(1)
    targets, subjects = rng.choice([0.5, 1, 2, 4, 8], ROWS), rng.integers(20, size=ROWS)
    responses = (targets * rng.normal(1, 0.15, ROWS)).round(6)
    common = {"subject": subjects, "block": rng.integers(9, size=ROWS), "target_s": targets}
    tables = {
        "reproduction": common | {"response_s": responses},
        "bisection": common | {"long": (rng.logistic(2, 0.5, ROWS) < targets).astype(int)},
        "peak": common | {"response_s": responses, "trial": rng.integers(200, size=ROWS)},
    }
    with tempfile.TemporaryDirectory() as folder:
        for task, columns in tables.items():
            for form, options in [("", {}), (", decimal commas", {"sep": ";", "decimal": ","})][
                : 1 + (task == "reproduction")
            ]:
                path = Path(folder, "rows.csv")
                pd.DataFrame(columns).to_csv(path, index=False, **options)
                report(f"analyze {task}{form}", **fresh(f"bt.analyze({task!r}, {str(path)!r})"))
    command = [sys.executable, "-m", "brian_timing", "--help"]
    report("brian-timing --help", run_s=warm(lambda: subprocess.check_output(command)))
