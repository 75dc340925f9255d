"""Figures 1-3: the abstract stop-watch."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import COLOURS, finish, panels
from brian_timing.theory import stopwatch as theory

from ..claims import UNEXPLAINED, Claim, between, equal, measured
from .published import abstract


def _activations(targets: list[float], trials: int) -> bt.Result:
    settings = {"record_activations": True, "max_time": 20 * max(targets) * second}
    return bt.simulate(abstract, targets * second, trials=trials, seed=1, **settings)


def figure_1(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = _activations([1, 5], 2000)
    figure, (states, counts, responses) = panels(3)
    one = result.arrays(5)["activation_s"][0]
    states.hlines(np.arange(50), one, one.max(), color=COLOURS[1])
    finish(states, "time (s)", "unit", "One trial: when each unit is active")
    for target, colour in zip([1, 5], COLOURS, strict=False):
        for k, trial in enumerate(np.sort(result.arrays(target)["activation_s"][:5])):
            counts.step(
                [0, *trial], range(51), where="post", color=colour, label="" if k else f"{target} s"
            )
    counts.axhline(40, color="k", linestyle="--")
    counts.set_xlim(0, 10)
    finish(counts, "time (s)", "active units", "Five trials each")
    bt.plots.distributions(result, responses)
    rate = theory.mean(1) / 1000
    return figure, [equal("rate for 1 s (per ms)", "0.0015702", rate)]


def figure_2(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = _activations([1, 5, 10], 4000)
    figure, (times, cvs, absolute, relative) = panels(4, 2)
    fractions = np.arange(1, 51) / 50
    for target, colour in zip([1, 5], COLOURS, strict=False):
        ordered = np.sort(result.arrays(target)["activation_s"])
        times.errorbar(
            fractions,
            ordered.mean(0),
            2 * ordered.std(0),
            color=colour,
            elinewidth=0.5,
            label=f"{target} s",
        )
    finish(times, "fraction active", "time, mean ± 2 SD (s)")
    times.legend(frameon=False, loc="upper left")
    for size, colour in zip([20, 50, 200], COLOURS, strict=False):
        counts = np.arange(1, size + 1)
        cvs.plot(
            counts / size, [theory.cv(size, k) for k in counts], color=colour, label=f"{size} units"
        )
    cvs.plot(fractions, ordered.std(0) / ordered.mean(0), "k.", markersize=3, label="simulated, 50")
    finish(cvs, "fraction active", "coefficient of variation")
    bt.plots.distributions(result, absolute)
    bt.plots.distributions(result, relative, relative=True)
    fewest = next(n for n in range(2, 99) if min(theory.cv(n, k) for k in range(1, n + 1)) <= 0.3)
    return figure, [
        equal("best threshold fraction", "0.7968", theory.best_fraction()),
        equal("CV of 40 in 50, at 10 s", "0.175", *measured(result.summary().iloc[2], "cv")),
        equal("fewest units for a CV of 0.3", "30", fewest).because(
            UNEXPLAINED,
            f'a "rough" figure; its eq. 3 gives {theory.cv(30, 24):.3f} for 30',
        ),
    ]


def figure_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    trials = 20_000 if paper_size else 4000
    result = _activations([1, 5, 10], trials)
    figure, (absolute, relative, histogram) = panels(3)
    grid, at_80 = np.linspace(0, 3, 151), []
    for target, colour in zip([1, 5, 10], COLOURS, strict=False):
        rates = bt.readout.sigmoid_rate(result.arrays(target)["activation_s"], grid * target)
        for ax, times in [(absolute, grid * target), (relative, grid)]:
            ax.plot(times, rates.mean(0), color=colour, label=f"{target} s")
            ax.plot(times, rates.std(0), ":", color=colour)
        at_80.append(rates[:, 40])
        values, counts = np.unique(at_80[-1], return_counts=True)
        histogram.plot(values, counts / trials, ".-", color=colour, label=f"{target} s")
    finish(absolute, "time (s)", "response rate (1/s)", "Mean (solid) and SD (dotted)")
    finish(relative, "time / target", "response rate (1/s)")
    finish(histogram, "response rate (1/s)", "share of trials", "At 80% of the target")
    gap, error = at_80[2].mean() - at_80[0].mean(), at_80[0].std() * np.sqrt(2 / trials)
    same = between("sigmoid rate at 80%: 10 s less 1 s", 0, 0, gap, error)
    return figure, [same.against("both at 0.8 s", rates[:, 4].mean() - at_80[0].mean())]
