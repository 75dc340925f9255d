"""Check that a change moves no seeded result: `python tools/same_results.py COMMIT [WORD ...]`.

It runs every model on every engine, the tasks and protocols, recordings, and users' own networks,
in this checkout and at COMMIT. It compares tables, arrays, run.json and generated C++ exactly. With
words, it runs only the cases whose name has one. All of them take about ten minutes.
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
Cases = Iterator[tuple[str, Callable[[], Any]]]


def papers_models() -> Cases:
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
        for route in ROUTES[:2]:
            yield f"{model} recorded, {route}", partial(simulate, model, route, record=True)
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


def small_models() -> dict[str, dict[str, Any]]:
    from brian2 import ms, nS

    return {
        "stopwatch-abstract": {"n_units": 10},
        "stopwatch-saddle-node": {"n_units": 10},
        "sbf-cosine": {"n_oscillators": 40, "n_criteria": 20, "frequency_noise": 0.02},
        "sbf-spiking": {"n_oscillators": 40, "n_spiny": 5},
        "pacemaker-stdp": {"n_pacemakers": 200, "blank": 200 * ms, "threshold": 2},
        "drift-diffusion": {},
        "pacemaker-accumulator": {},
        "time-cells": {},
        "recurrent-reward": {"weight": 3.5 * nS, "n_neurons": 20},
    }


def tasks_and_protocols() -> Cases:
    from brian2 import second

    import brian_timing as bt

    short, long = 0.4 * second, 0.5 * second
    sessions = [{}, {"dopamine": 0.1}, {"acetylcholine": 1.2}]
    tasks = {
        "recorded trials": partial(bt.simulate, targets=[short, long], trials=4, record=True),
        "reproduction": partial(bt.reproduction_task, targets=short, trials=4),
        "gap": partial(
            bt.gap_task, targets=short, gap_start=short / 2, gaps=short / 4, rule="reset", trials=3
        ),
        "simultaneous": partial(bt.simultaneous_task, targets=[short, long], trials=3),
        "ready-set-go": partial(
            bt.ready_set_go_task, shortest=short, longest=long, trials=3, animals=2
        ),
        "relearning": partial(bt.learn, schedule=[(short, 2), (long, 2)], animals=2),
        "drugs": partial(bt.drug_sessions, targets=short, schedule=sessions, trials=2, rewards=1),
    }
    for model, settings in small_models().items():
        for name, task in tasks.items():
            if (model, name) != ("recurrent-reward", "drugs"):  # it cannot change its speed
                yield f"{model}, {name}", partial(task, model, seed=1, progress=False, **settings)
    calibrated = partial(bt.simulate, "recurrent-reward", short, trials=4, seed=1, progress=False)
    yield "recurrent-reward, calibrated", calibrated


def users_networks() -> Cases:
    import brian2
    from brian2 import ms, nS, second

    import brian_timing as bt

    def own_cells(cue: Any) -> Any:
        equations = "dv/dt = (1.1 - v)/(10*ms) + 0.1*xi/sqrt(10*ms) : 1"
        cells = brian2.NeuronGroup(50, equations, "euler", threshold="v > 1", reset="v = 0")
        synapses = brian2.Synapses(cells, cells, on_pre="v += 0.01", delay=2 * ms)
        synapses.connect(p=0.2)
        return bt.Circuit(cells, synapses=synapses)

    target = 0.4 * second
    circuits = {
        "own cells": own_cells,
        "stop-watch": partial(bt.stopwatch, target, trials=2, n_units=10),
        "bank": partial(bt.beat_frequency, target, trials=2, n_oscillators=40, frequency_noise=0.1),
        "spiking bank": partial(bt.beat_frequency, target, n_oscillators=40, striatum="spiking"),
        "pacemakers": partial(bt.pacemaker_timer, target, n_pacemakers=200, threshold=1),
        "drift-diffusion": partial(bt.drift_diffusion, target, trials=2),
        "accumulator": partial(bt.pacemaker_accumulator, target, trials=2),
        "time cells": partial(bt.time_cells, target, trials=2),
        "recurrent network": partial(bt.recurrent_reward, target, weight=3.5 * nS),
    }

    def run(build: Callable[..., Any], device: Any, source: bool = False) -> str:
        brian2.set_device(device)
        brian2.seed(1)
        cue = brian2.SpikeGeneratorGroup(1, [0, 0], [10, 700] * ms, dt=1 * ms, name="cue")
        circuit = build(cue=cue)
        spikes = brian2.SpikeMonitor(circuit.output, name="responses")
        brian2.Network(cue, circuit, spikes).run(1.4 * second, namespace={})
        brian2.set_device("runtime")
        return bt.device.source() if source else repr([spikes.i[:].tolist(), spikes.t_[:].tolist()])

    def next_animal(build: Callable[..., Any], cued: bool) -> str:
        """In a standalone script, a circuit's animal depends on all that was built before it."""
        brian2.set_device("cpp_standalone", build_on_run=False)
        brian2.seed(1)
        cue = brian2.SpikeGeneratorGroup(1, [0], [10] * ms) if cued else None
        both = build(cue=cue), bt.beat_frequency(target, n_oscillators=40)
        retrieved = repr(both[1].retrieved)
        brian2.device.reinit()
        brian2.set_device("runtime")
        return retrieved

    for name, build in circuits.items():
        yield f"standalone animal after {name}", partial(next_animal, build, cued=False)
        yield f"standalone animal after cued {name}", partial(next_animal, build, cued=True)
        yield f"cued {name}, C++", partial(run, build, bt.device, source=True)
        yield f"cued {name}, device", partial(run, build, bt.device)
        yield f"cued {name}, runtime", partial(run, build, "runtime")


def digest(result: Any) -> str:
    if isinstance(result, str):
        return hashlib.sha256(result.encode()).hexdigest()
    run = {name: value for name, value in result.run.items() if name != "versions"}
    content = hashlib.sha256(json.dumps(run, sort_keys=True).encode())
    for table in (result.trials, result.summary(), *result.tables.values()):
        content.update(table.to_csv().encode())
    if len(result.summary()) == 1:
        for name, array in sorted(result.arrays().items()):
            content.update(name.encode() + array.tobytes())
    return content.hexdigest()


def record(words: list[str]) -> None:
    import brian2

    brian2.prefs.codegen.target = "numpy"
    warnings.simplefilter("ignore")
    cases = [*papers_models(), *tasks_and_protocols(), *users_networks()]
    chosen = [(name, run) for name, run in cases if not words or any(w in name for w in words)]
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
