"""Poisson neurons whose rates are known."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd


def bump(t, peak, width, height=40.0):
    return 1 + height * np.exp(-0.5 * ((t - peak) / width) ** 2)


def spikes(rates, targets=(1.0, 2.0), trials=40, seed=1, span=(0, 1)):
    """`rates` has a function of time and target for each neuron. `span` is in targets."""
    rng, tables = np.random.default_rng(seed), []
    for target in targets:
        edges = np.linspace(*span, 1001) * target
        step = edges[1] - edges[0]
        for neuron, rate in enumerate(rates):
            expected = np.broadcast_to(rate(edges[:-1] + step / 2, target), 1000) * step * trials
            starts = np.repeat(edges[:-1], rng.poisson(expected))
            columns = {"trial": rng.integers(trials, size=starts.size), "neuron": neuron}
            times = (starts + step * rng.random(starts.size)).round(6)
            tables.append(pd.DataFrame({"target_s": target, **columns, "time_s": times}))
    return pd.concat(tables, ignore_index=True)


def without_timing(seed, n_neurons=30, targets=(1.0, 3.0), trials=16):
    """Bursts, rates from 0.1 to 30 Hz that differ by target, and gains that a trial shares."""
    rng, rows = np.random.default_rng(seed), []
    for target in targets:
        rates = np.geomspace(0.1, 30, n_neurons) * rng.uniform(0.5, 1.5, n_neurons)
        for trial in range(trials):
            counts = rng.poisson(rates * rng.gamma(4, 0.25) * (target + 1))
            times = rng.uniform(-0.5, target + 0.5, counts.sum())
            neurons = np.repeat(np.arange(n_neurons), counts)
            if rng.random() < 0.5:  # a volley, at a time of its own
                joining = np.flatnonzero(rng.random(n_neurons) < 0.5)
                times = np.r_[times, np.full(joining.size, rng.uniform(0, target))]
                neurons = np.r_[neurons, joining]
            burst = {"neuron": np.tile(neurons, 2), "time_s": np.r_[times, times + 0.005]}
            rows.append(pd.DataFrame({"target_s": target, "trial": trial, **burst}))
    return pd.concat(rows, ignore_index=True)


def lab_file(path, table, n_neurons, units=True, trials=True, observed=None, **more_columns):
    """As a lab would write it: trials in random order, a cue inside each, and targets in ms."""
    from pynwb import NWBHDF5IO, NWBFile

    file = NWBFile("a session", "id", datetime(2020, 1, 1, tzinfo=UTC))
    listed = table[["target_s", "trial"]].drop_duplicates().sort_values(["trial", "target_s"])
    listed["cue"] = 1000.123 + 7.77 * np.arange(len(listed))
    if trials:
        for name in ("go_time", "interval", "outcome", *more_columns):
            file.add_trial_column(name, name)
        for k, (target, _, cue) in enumerate(listed.to_numpy()):
            own = {name: values[k % len(values)] for name, values in more_columns.items()}
            outcome = "hit" if k % 4 < 2 else "miss"
            columns = {"go_time": cue, "interval": 1000 * target, "outcome": outcome, **own}
            file.add_trial(cue - 0.5, cue + target + 1, tags=["a", "b"], **columns)
    if units:
        file.add_unit_column("area", "area")
        placed = table.merge(listed)
        for neuron in range(n_neurons):
            own = placed[placed["neuron"] == neuron]
            spans = {} if observed is None else {"obs_intervals": observed(neuron)}
            times = np.sort(own["cue"] + own["time_s"])
            file.add_unit(spike_times=times, area="striatum" if neuron % 2 else "cortex", **spans)
    with NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path
