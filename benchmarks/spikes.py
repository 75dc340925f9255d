"""Measure the time that recording adds to a run, and time the analysis of ten million spikes."""

import statistics
import tempfile
import warnings
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from brian2 import second

import brian_timing as bt

from .engine import with_a_neuron
from .measure import fresh, report, seconds

NEURONS, TARGETS, SPIKES_EACH = 500, (1.0, 2.0), 20  # A neuron fires 20 spikes in each trial.
RUNS = {
    "abstract units": ("stopwatch-abstract", 1, ["units"], 301),
    "saddle-node": ("stopwatch-saddle-node", 1, ["units"], 11),
    "Morris-Lecar": ("stopwatch-morris-lecar", 1, ["units"], 5),
    "micro-circuit": ("stopwatch-microcircuit", 0.6, ["units"], 3),
    "saddle-node with a user's neuron": (with_a_neuron, 1, ["watch.units"], 7),
    "beat frequency": ("sbf-cosine", 10, [], 11),
    "spiking striatum": ("sbf-spiking", 1, ["oscillators", "spiny"], 3),
    "pacemakers": ("pacemaker-stdp", 0.5, ["pacemakers"], 11),
}


def recording() -> None:
    """Alternate plain runs of 1,000 trials with runs that record all spikes of 20 of them."""
    warnings.simplefilter("ignore", bt.TimingWarning)
    for name, (model, target, parts, repeats) in RUNS.items():
        plain = partial(bt.simulate, model, target * second, trials=1000, seed=1, progress=False)
        recorded = partial(plain, record=[f"{part}.spikes" for part in [*parts, "output"]])
        one, other = plain(), recorded()
        assert one.trials.equals(other.trials)
        pairs = [(seconds(plain), seconds(recorded)) for _ in range(repeats)]
        added = statistics.median(100 * (longer / run - 1) for run, longer in pairs)
        run = statistics.median(run for run, _ in pairs)
        report(name, run_s=run, added_percent=added, spikes=len(other.spikes))


def _table(n_trials: int) -> pd.DataFrame:
    """Half of each neuron's spikes fall in a time field that scales with the target."""
    rng, size = np.random.default_rng(1), n_trials * NEURONS * SPIKES_EACH
    trial, neuron = np.sort(rng.integers(n_trials, size=size)), rng.integers(NEURONS, size=size)
    peaks, targets = (0.1 + 0.7 * neuron / NEURONS), np.take(TARGETS, trial % len(TARGETS))
    shares = np.where(rng.random(size) < 0.5, rng.normal(peaks, 0.15 * peaks), rng.random(size))
    columns = {"target_s": targets, "trial": trial, "group": "units", "neuron": neuron}
    return pd.DataFrame(columns | {"time_s": (shares * targets).round(6)})


def _write_nwb(table: pd.DataFrame, path: Path) -> None:
    from pynwb import NWBHDF5IO, NWBFile

    file = NWBFile("made up", "benchmark", datetime.now(UTC))
    for name in ("cue_time", "target_s"):
        file.add_trial_column(name, name)
    for trial, target in table.groupby("trial")["target_s"].first().items():
        file.add_trial(4.0 * trial, 4.0 * trial + 3, cue_time=4.0 * trial, target_s=target)
    for _, own in table.groupby("neuron"):
        file.add_unit(spike_times=np.sort(4.0 * own["trial"] + own["time_s"]))
    with NWBHDF5IO(path, "w") as io:
        io.write(file)


COMMAND = """
from brian_timing.cli.main import main
assert main(["analyze", "spikes", path, "--out", path + ".out"]) == 0
assert bt.load(path + ".out").tables["population"]["n_scaling"][0] > 490
"""
BARE = {
    "csv": "import pandas; pandas.read_csv(path)",
    "parquet": "import pandas; pandas.read_parquet(path)",
    "nwb": "import pynwb; pynwb.NWBHDF5IO(path).read().units.to_dataframe()",
}


def analysis() -> None:
    """Time the whole command, with its files and figure, against only loading the spikes."""
    for n_trials in (250, 1000, 2000):
        table = _table(n_trials)
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(Path(folder, "a.csv"), index=False)
            table.to_parquet(Path(folder, "a.parquet"))
            _write_nwb(table, Path(folder, "a.nwb"))
            for suffix, bare in BARE.items():
                setup = f"path = {str(Path(folder, f'a.{suffix}'))!r}"
                ours = fresh(COMMAND, setup, with_children=suffix == "nwb")
                ratio = ours["run_s"] / fresh(bare, setup)["run_s"]
                report(f"{len(table) / 1e6:g} million spikes, {suffix}", **ours, times_bare=ratio)
