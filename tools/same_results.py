"""Check that a change moves no seeded result: `python tools/same_results.py COMMIT [WORD ...]`.

Runs every model on every engine, in this checkout and at COMMIT, and compares trials and arrays
exactly. With words, it runs only the cases whose name has one. All of them take about four minutes.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
ROUTES = ("shortcut", "device", "standalone", "runtime")


def cases() -> Iterator[tuple[str, Callable[[], Any]]]:
    from brian2 import Hz, ms, second

    import brian_timing as bt

    watch = {"n_units": 5, "max_time": 0.6 * second}
    bank = {"n_oscillators": 40, "n_criteria": 20}
    timer = {"n_pacemakers": 200, "blank": 200 * ms}
    models = {
        "stopwatch-abstract": watch,
        "stopwatch-saddle-node": watch,
        "stopwatch-morris-lecar": watch,
        "stopwatch-microcircuit": watch,
        "sbf-cosine": bank,
        "sbf-morris-lecar": bank,
        "pacemaker-stdp": timer,
    }
    options = [
        ("stopwatch-abstract", {"multiplicative": 1.0, "additive": 1 * Hz, "connectivity": 0.5}),
        ("stopwatch-abstract", {"switch_back": 0.2 * Hz, "record_activations": True}),
        ("stopwatch-abstract", {"readout": "sigmoid", "sigmoid_peak": 50 * Hz}),
        ("stopwatch-abstract", {"readout": "poisson"}),
        ("stopwatch-saddle-node", {"multiplicative": 0.5}),
        ("stopwatch-saddle-node", {"mu": -0.005, "noise_distribution": "shot"}),
        ("stopwatch-saddle-node", {"mu": -0.005, "noise_tau": 1 * ms, "noise_shared": 0.3}),
        ("sbf-cosine", {"frequency_noise": 0.03, "retrieval": "per_trial"}),
        ("sbf-cosine", {"weights": "positive", "similarity": "cosine"}),
        ("sbf-morris-lecar", {"dopamine": 0.1, "training": [(0.1, 1.2)]}),
        ("pacemaker-stdp", {"threshold": "online"}),
        ("pacemaker-stdp", {"threshold": 1.5, "interval_cv_sd": 0.02}),
    ]

    def simulate(model: str, route: str, **more: Any) -> Any:
        # Extra equations rule the shortcut out.
        how = {"shortcut": {}, "device": {"equations": "spare : 1"}}.get(route, {"engine": route})
        settings = {**models[model], **how, **more}
        return bt.simulate(model, 0.35 * second, trials=4, seed=1, progress=False, **settings)

    for model in models:
        for route in ROUTES:
            yield f"{model}, {route}", partial(simulate, model, route)
    for model, more in options:
        for route in ROUTES[:2]:
            yield f"{model} with {' '.join(more)}, {route}", partial(simulate, model, route, **more)
    learn = partial(bt.learn, schedule=[(0.4 * second, 6)], seed=1, progress=False)
    for model in ("stopwatch-abstract", "stopwatch-saddle-node"):
        yield f"{model} learning, shortcut", partial(learn, model)
        yield f"{model} learning, device", partial(learn, model, multiplicative=0.5)
    sessions = [{}, {"dopamine": 0.1}, {"acetylcholine": 1.2}]
    drugs = partial(bt.drug_sessions, "sbf-cosine", 2 * second, sessions, trials=4, seed=1)
    yield "sbf-cosine drugs, shortcut", partial(drugs, progress=False)


def digest(result: Any) -> str:
    content = hashlib.sha256(result.trials.to_csv().encode() + result.summary().to_csv().encode())
    if len(result.summary()) == 1:
        for name, array in sorted(result.arrays().items()):
            content.update(name.encode() + array.tobytes())
    return content.hexdigest()


def record(words: list[str]) -> None:
    import brian2

    brian2.prefs.codegen.target = "numpy"
    warnings.simplefilter("ignore")
    chosen = [(name, run) for name, run in cases() if not words or any(w in name for w in words)]
    print(json.dumps({name: digest(run()) for name, run in chosen}))


def start(package: Path, words: list[str], cache: Path) -> subprocess.Popen[str]:
    """Each side has a cache of its own, so that calibrations are compared too."""
    environment = {**os.environ, "PYTHONPATH": str(package), "BRIAN_TIMING_CACHE": str(cache)}
    command = [sys.executable, __file__, "--record", "", *words]
    return subprocess.Popen(
        command, cwd=package, env=environment, stdout=subprocess.PIPE, text=True
    )


def compare(commit: str, words: list[str]) -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", commit, "brian_timing"], cwd=ROOT, check=True, stdout=subprocess.PIPE
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        sides = [start(folder, words, folder / "then"), start(ROOT, words, folder / "now")]
        printed = [side.communicate()[0] for side in sides]
    if any(side.returncode for side in sides):
        return 2
    then, now = map(json.loads, printed)
    for case in now:
        print("same   " if then[case] == now[case] else "DIFFERS", case)
    print(f"{sum(then[case] == now[case] for case in now)} of {len(now)} are the same.")
    return int(then != now or not now)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*")
    parser.add_argument("--record", action="store_true", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    sys.exit(record(asked.words) if asked.record else compare(asked.commit, asked.words))
