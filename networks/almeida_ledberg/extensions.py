"""Sections 3.3 and 6. The paper's supplement is not available, so the settings are ours."""

from typing import Any

import numpy as np
from brian2 import Hz, ms, second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import panels

from ..claims import APPROXIMATION, Claim, above, below, between, measured
from .published import abstract, saddle_node

APPROXIMATELY = 0.02  # our reading of "approximately scale invariant", as a change of CV


def _run(
    model: Any, targets: list[float], trials: int, cases: dict[str, Any]
) -> tuple[Figure, dict]:
    """For each case, return the change in CV across the targets, and the first target's CV."""
    figure, axes = panels(len(cases))
    found = {}
    for ax, (name, settings) in zip(axes, cases.items(), strict=True):
        result = bt.simulate(model, targets * second, trials=trials, seed=1, **settings)
        bt.plots.distributions(result, ax, relative=True)
        ax.set_title(name, fontsize=10)
        first, last = (measured(result.summary().iloc[k], "cv") for k in (0, -1))
        found[name] = (last[0] - first[0], np.hypot(first[1], last[1])), first
    return figure, found


def interactions(paper_size: bool) -> tuple[Figure, list[Claim]]:
    cases = {
        "multiplicative": {"multiplicative": 4},
        "multiplicative, sparse": {"multiplicative": 4, "connectivity": 0.1},
        "weak additive": {"additive": 0.05 * Hz},
        "strong additive": {"additive": 2 * Hz},
        "switching back": {"switch_back": 0.01 * Hz},
        "Poisson readout": {"readout": "poisson"},
    }
    figure, found = _run(abstract, [1, 5], 1000, cases)
    slack = {name: 0 if name.startswith("mult") else APPROXIMATELY for name in cases}
    return figure, [
        above(f"{name}: CV at 5 s less CV at 1 s", 0, *change)
        if name == "strong additive"
        else between(f"{name}: CV at 5 s less CV at 1 s", 0 - slack[name], slack[name], *change)
        for name, (change, _) in found.items()
    ]


def noises(paper_size: bool) -> tuple[Figure, list[Claim]]:
    rough = {"mu": None, "calibration_error": 0.015}
    cases = {
        "coloured noise, 2 ms": {"noise_tau": 2 * ms, **rough},
        "shot noise": {"noise_distribution": "shot", **rough},
        "noise grows with the input": {"unit": bt.SaddleNode(timed_by="drive"), "mu": None},
        "timed by the noise alone": {"unit": bt.SaddleNode(timed_by="sigma"), "mu": None},
        "a tenth of the noise shared": {"noise_shared": 0.1, **rough},
        "half the noise shared": {"noise_shared": 0.5, **rough},
    }
    figure, found = _run(saddle_node, [1, 4], 1000, cases)
    claims = [
        between(f"{name}: CV at 4 s less CV at 1 s", -APPROXIMATELY, APPROXIMATELY, *change)
        for name, (change, _) in found.items()
    ]
    *others, _, shared = claims
    change = found["a tenth of the noise shared"][0]
    weakly_shared = below("with a tenth of the noise shared the CV falls too, 1 to 4 s", 0, *change)
    reason = "it argues without a simulation; the higher the barrier, the less escapes coincide"
    return figure, [
        *others,
        weakly_shared.as_our_check(),
        shared.because(APPROXIMATION, reason),
        above("shared noise raises the CV", 0.175, *found["half the noise shared"][1]),
    ]
