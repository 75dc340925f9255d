"""The 30 s experiment: 1,000 oscillators, 100 memories of 1,000 criteria, observed for 60 s."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from brian2 import second

import brian_timing as bt
from brian_timing.models.beat_frequency.calibration import BeatFrequency
from brian_timing.models.beat_frequency.memory import Bank
from brian_timing.models.catalogue import resolve

from .measure import fresh, plain_brian, report, warm


def run() -> None:
    for name in ("sbf-cosine", "sbf-morris-lecar"):
        ours = partial(
            bt.simulate, name, 30 * second, trials=100, seed=1, n_oscillators=1000, progress=False
        )
        elapsed = warm(ours)
        report(f"{name}: bt.simulate", run_s=elapsed, peak_s=ours().summary()["peak_s"][0])
        # We give the peer its weights and calibrated cells, and do not time its envelope.
        model = BeatFrequency.of(
            bt.beat_frequency, 30 * second, resolve(name, {"n_oscillators": 1000})[1]
        )
        bank, bands = Bank(model, 1), model.frequencies
        starts = {v: model.cycles.start(v, bands) for v in model.cell.equations.diff_eq_names}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "bank.npz")
            weights = [bank.memory(trial).weights for trial in range(100)]
            np.savez(
                path,
                weights=weights,
                control=model.cycles.control(bands),
                mean=model.cycles.mean(bands),
                **starts,
            )
            plain = plain_brian("brian_beat_frequency.py", cell=name, bank=str(path))
        report("plain Brian2 standalone", **plain, ratio=plain["run_s"] / elapsed)
        large = f"bt.simulate('{name}', 90*second, n_oscillators=10_000, progress=False)"
        report(
            "10,000 oscillators, 90 s, 400 memories", **fresh(large, "from brian2 import second")
        )
