"""Time sessions against their bare circuits, and against a loop in Python."""

import statistics
from functools import partial

import numpy as np
from brian2 import Network, SpikeGeneratorGroup, second

import brian_timing as bt
from brian_timing.engine.brian.sandbox import scratch_device
from brian_timing.models.catalogue import resolve

from .measure import Measures, alternate, fresh, peer, report, seconds

# A model, its fixed interval in seconds, and the numbers of animals and of trials
WORK = [
    ("drift-diffusion", 30, 100, 100),
    ("drift-diffusion", 2, 100, 300),
    ("pacemaker-accumulator", 30, 100, 100),
    ("stopwatch-abstract", 30, 100, 30),
    ("time-cells", 10, 50, 40),
    ("recurrent-reward", 2, 100, 100),
    ("sbf-cosine", 5, 20, 20),
]
LONG_SESSION = "bt.session('drift-diffusion', task, animals=100, trials={}, seed=1, progress=False)"
SET_UP = """
import warnings; warnings.simplefilter("ignore")
from brian2 import second
task = bt.tasks.FixedInterval({}*second)
"""


def _session(
    model: str, interval: float, animals: int, trials: int, analysed: bool = True
) -> Measures:
    """The whole call, or that less the time which the analysis of its log takes."""
    task, results = bt.tasks.FixedInterval(interval * second), []
    how = {"animals": animals, "trials": trials, "seed": 1, "progress": False}
    elapsed = seconds(lambda: results.append(bt.session(model, task, **how)))
    elapsed -= 0 if analysed else seconds(lambda: bt.analyze("fixed-interval", results[0]))
    log = results[0].events
    length = log.groupby("animal")["time_s"].max().mean() + interval / 2
    return {"run_s": elapsed, "simulated_s": length, "presses": (log["event"] == "press").sum()}


def _bare(model: str, interval: float, animals: int, length: float) -> Measures:
    """The circuit alone. It is cued as often as in a session, or its neurons would fall silent."""
    builder, keywords = resolve(model, {})

    def run() -> None:
        with scratch_device():
            circuit = builder(interval * second, trials=animals, **keywords)
            # One cue for all would tie the animals together, and slow the bare circuit.
            first, period = np.zeros(animals) * second, 1.5 * interval * second
            cue = SpikeGeneratorGroup(
                animals, np.arange(animals), first, period=period, clock=circuit.clock
            )
            circuit.trigger("reset", cue)
            Network(circuit, cue).run(length * second)

    return {"run_s": seconds(run)}


def against_bare_circuits() -> None:
    for model, interval, animals, trials in WORK:
        ours = partial(_session, model, interval, animals, trials)
        bare = partial(_bare, model, interval, animals, ours()["simulated_s"])
        bare()
        print(f"{model}, {animals} animals, {trials} trials of {interval} s")
        sessions = {"session": ours, "without its analysis": partial(ours, analysed=False)}
        rounds = [
            {k: run()["run_s"] for k, run in (sessions | {"bare": bare}).items()} for _ in range(3)
        ]
        for name in sessions:
            times = statistics.median(each[name] for each in rounds)
            cost = statistics.median(each[name] / each["bare"] for each in rounds)
            report(name, run_s=times, times_the_bare_circuit=cost)


def run() -> None:
    against_bare_circuits()
    loop = partial(peer, "session_loop.py", animals=100, interval=30, trials=10)
    ours = partial(_session, "drift-diffusion", 30, 100, 10)
    alternate({"NetworkOperation on Brian's runtime": loop}, {"session": ours}, turns=3)
    for interval, trials, cold in [(30, 100, True), (30, 100, False), (30, 400, False)]:
        found = fresh(LONG_SESSION.format(trials), SET_UP.format(interval), cold=cold)
        report(f"a new process, {trials} trials" + ", empty cache" * cold, **found)
    few_events = SET_UP.format("30*second, pause=435")
    report("100 trials with 10 times the time", **fresh(LONG_SESSION.format(100), few_events))
