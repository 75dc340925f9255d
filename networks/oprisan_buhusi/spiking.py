"""The spiking circuit of PRE figure 2B, which the papers draw but do not simulate."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import panels

from ..claims import Claim, between, measured
from .published import BANK, spiking_striatum

TARGETS = [5, 10, 20, 30]
MEDIAN_OF_25 = 0.2487  # the SD of the median of 25 standard normals


def figure_2(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = bt.simulate(spiking_striatum, TARGETS * second, trials=50, seed=1)
    figure, axes = panels(4, 2)
    bt.plots.envelopes(result, axes[0], relative=True)
    axes[0].set(title="The spiny neurons' spikes", ylabel="rate / its peak")
    bt.plots.sd_against_target(result, axes[1], measure="width_s")
    bt.plots.distributions(result, axes[2], relative=True)
    bt.plots.sd_against_target(result, axes[3])
    noise, checks = BANK["memory_noise"], []
    expected = {
        "peak_s": ("peak of the spiny neurons' rate / T", 1),
        "width_s": ("its width / T", noise),
        "mean_s": ("mean response / T", 1),
        "sd_s": ("SD of responses / T", np.round(noise * MEDIAN_OF_25, 4)),
    }
    for name, (text, value) in expected.items():
        for row in result.summary().to_dict("records"):
            found = measured(row, name, row["target_s"])
            checks.append(between(f"{text}, at {row['target_s']:g} s", value, value, *found))
    return figure, [check.as_our_check() for check in checks]
