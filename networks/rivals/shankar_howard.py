"""Shankar & Howard (2012), Neural Comput. 24, 134; Liu et al. (2019), Hippocampus 29, 260."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import finish, panels

from ..claims import Claim, between, measured, scalar_responses, unchanged_cv
from .measures import in_parts

CELLS = (10, 20, 30, 40)  # with peaks from 0.2 to 1.6 s
TRIALS = 300


def run(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (fields, responses) = panels(2)
    how = {"record": "cells.spikes", "record_trials": TRIALS, "record_until": 10 * second}
    spikes = bt.simulate(bt.time_cells, 1 * second, trials=TRIALS, seed=1, **how).spikes
    cvs = []
    for cell in CELLS:
        times = spikes.loc[spikes["neuron"] == cell, "time_s"].to_numpy()
        peak, edges = 0.1 * 1000 ** (cell / 99), np.linspace(0, 4, 161)
        fields.stairs(
            np.histogram(times, edges)[0] / TRIALS / edges[1], edges, label=f"{peak:.2f} s"
        )
        fields.plot(edges, 10 * bt.theory.time_cells.field(edges, peak, 4), "k--", linewidth=0.8)
        cvs.append(in_parts(stats.variation, times))
    finish(fields, "time (s)", "rate (Hz)", "Time cells (dashed: theory)")

    result = bt.simulate(bt.time_cells, [1, 8] * second, trials=2000, seed=1)
    bt.plots.distributions(result, responses, relative=True)
    faster = bt.drug_sessions(bt.time_cells, 2 * second, [{"dopamine": 1.0}], rewards=0, seed=1)
    gap = bt.gap_task(bt.time_cells, 2 * second, 0.6 * second, 1 * second, seed=1).summary().iloc[0]
    checks = [
        between("A field's CV, against 1/sqrt(k + 1)", 0.447, 0.447, *cvs[1]),
        scalar_responses("The response's CV", result),
        between("With alpha = 0 in a gap: shift / gap", 1, 1, *measured(gap, "shift_s")),
    ]
    doubled = measured(faster.summary().iloc[0], "mean_s", 2)
    return figure, [
        unchanged_cv("A field's CV", [0.2, 1.6], [cvs[0], cvs[-1]]),
        between("With twice the gain: response / target", 0.5, 0.5, *doubled),
        *(check.as_our_check() for check in checks),
    ]
