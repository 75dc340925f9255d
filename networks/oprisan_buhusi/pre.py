"""Figures 3-5 and appendix B of the paper in Physical Review E."""

from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, finish, panels
from brian_timing.theory import beat_frequency as theory

from ..claims import (
    APPROXIMATION,
    MISPRINT,
    NOT_GIVEN,
    UNEXPLAINED,
    Claim,
    above,
    below,
    between,
    equal,
    like_one_run,
    measured,
)
from .measures import (
    SLOPES,
    draw_envelopes,
    draw_outputs,
    draw_widths,
    is_scalar,
    morris_lecar_by_noise,
    run,
    slope,
)
from .published import cosine, morris_lecar

DISTRIBUTIONS = "gaussian", "uniform", "poisson"


def figure_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    quiet = {"memory_noise": 0, "trials": 1}
    figure, (sine, widths, cells) = panels(3)
    small = run(cosine, [5, 15], n_oscillators=100, duration=17 * second, **quiet)
    draw_outputs(sine, small, "100 cosines: each peak has a mirror")
    draw_outputs(cells, run(morris_lecar, [5, 15], **quiet), "1,000 Morris-Lecar cells")
    results = {"cosine": run(cosine, **quiet), "Morris-Lecar": run(morris_lecar, **quiet)}
    widths.axhline(theory.noise_free_width(), color="k", linestyle="--", label="theory")
    draw_widths(widths, results)
    peak = results["cosine"].arrays(30)["output"].max() / 1000
    noisy = "1% noise", slope(run(cosine, memory_noise=0.01))[0]
    return figure, [
        equal("noise-free peak / N", "1.0", peak).because(
            MISPRINT, "its eq. 2 gives N/2, as does the BMC paper"
        ),
        *(
            equal(f"noise-free slope of width on T, {name}", "0.000", *slope(each)).against(*noisy)
            for name, each in results.items()
        ),
    ]


def _less_sensitive(noise: float) -> Claim:
    cells, error = slope(morris_lecar_by_noise()[f"{noise:.1%} noise"])
    sines, other = slope(run(cosine, memory_noise=noise))
    text = f"Morris-Lecar cells are less sensitive to {noise:.1%} noise: slope over the cosines'"
    ratio = cells / sines
    claim = below(text, 0.9, ratio, ratio * np.hypot(error / cells, other / sines))
    return claim.against("equally sensitive", 1).because(
        UNEXPLAINED, "the width is that of the stored criteria, whatever the waveform"
    )


def figure_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (curves, sines, cells) = panels(3)
    draw_envelopes(curves, run(cosine, [30, 90]), "10% memory noise")
    runs = {f"seed {seed}": run(cosine, seed=seed) for seed in range(1, 5)}
    slopes, amplitude = (
        [slope(each)[0] for each in runs.values()],
        run(cosine, envelope="amplitude"),
    )
    draw_widths(sines, runs | {"amplitude envelope": amplitude})
    draw_widths(cells, morris_lecar_by_noise())
    sines.set_title("Cosines", fontsize=10)
    cells.set_title("Morris-Lecar", fontsize=10)
    peak = measured(runs["seed 1"].summary().iloc[-1], "peak_s", 90)
    of_cells = [
        equal(f"slope at {name}, Morris-Lecar", printed, *slope(result), error).because(
            NOT_GIVEN, "how many memories it averages; the slopes of single ones vary by this much"
        )
        for (name, result), (printed, error) in zip(
            morris_lecar_by_noise().items(), SLOPES.values(), strict=True
        )
    ]
    return figure, [
        between("peak / T at 90 s (our limits)", 0.98, 1.02, *peak),
        equal("eq. 8: slope at 10% noise, cosine", "0.10", np.mean(slopes), stats.sem(slopes)),
        equal("its simulated slope", "0.113", np.mean(slopes), stats.sem(slopes), 0.045),
        equal("the same, amplitude envelope", "0.113", *slope(amplitude), 0.045).as_our_check(),
        *of_cells,
        _less_sensitive(0.1),
        _less_sensitive(0.001),
    ]


def _lines_of_single_memories(model: Any, noise: float) -> pd.DataFrame:
    """Fit width against target in 30 runs, each with one memory for each target."""
    lines = []
    for seed in range(30):
        rows = run(model, trials=1, seed=seed, memory_noise=noise).summary()
        rows = rows.dropna(subset="width_s")  # No Gaussian fits some of these ragged outputs.
        line = stats.linregress(rows["target_s"], rows["width_s"]) if len(rows) > 2 else None
        lines.append([line.slope, line.stderr, line.rvalue**2] if line else [np.nan] * 3)
    return pd.DataFrame(lines, columns=["slope", "error", "r_squared"])


def one_memory(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """The papers' slopes have large errors, as if each width came from a single memory."""
    cases = [("cosine", cosine, 0.1, "0.113", 0.045, "0.93")]
    fits = {0.001: "0.342", 0.01: "0.789", 0.1: "0.898"}
    cases += [("Morris-Lecar", morris_lecar, x, *SLOPES[x], fits[x]) for x in SLOPES]
    figure, axes = panels(4, 2)
    claims = []
    for ax, (name, model, noise, printed, error, fit) in zip(axes, cases, strict=True):
        lines = _lines_of_single_memories(model, noise).dropna()
        ax.errorbar(lines["r_squared"], lines["slope"], lines["error"], fmt=".", label="our runs")
        ax.errorbar(float(fit), float(printed), error, fmt="kx", label="paper")
        finish(ax, "R²", "slope of width on T", f"{name}, {noise:.1%} noise")
        for column, what, value in [("slope", "slope", printed), ("r_squared", "R²", fit)]:
            text = (
                f"{what} from one memory, {name}, {noise:.1%} noise ({len(lines)} runs of 30 fit)"
            )
            claims.append(like_one_run(text, value, lines[column]))
    return figure, claims


def figure_5(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (curves, shapes, of_sines, of_cells) = panels(4, 2)
    both = run(morris_lecar, frequency_noise=0.08)
    draw_envelopes(curves, both, "Morris-Lecar, 8% frequency noise")
    skews = {}
    cases = {"memory noise only": 0, "and 10% shared frequency noise": 0.1}
    for colour, (name, noise) in zip(COLOURS, cases.items(), strict=False):
        runs = [run(cosine, [30], seed=s, trials=500, frequency_noise=noise) for s in range(6)]
        skews[noise] = np.array([each.summary()["skew"][0] for each in runs])
        mean = np.mean([each.arrays()["envelope"] for each in runs], axis=0)
        shapes.plot(runs[0].arrays()["time_s"], mean / mean.max(), color=colour, label=name)
    shapes.set_ylim(0, 1.3)
    finish(shapes, "time (s)", "envelope / its peak", "Cosines")

    sines = {name: run(cosine, memory_distribution=name) for name in DISTRIBUTIONS}
    sines["positive weights"] = run(cosine, weights="positive")
    cells = {name: run(morris_lecar, memory_distribution=name) for name in DISTRIBUTIONS}
    cells["type I cells"] = run(morris_lecar, oscillator=bt.MorrisLecarOscillator(excitability="I"))
    draw_widths(of_sines, sines, "spread_s")
    draw_widths(of_cells, cells)  # The harmonics' own peaks would inflate the spread.
    of_sines.set_title("Cosines", fontsize=10)
    of_cells.set_title("Morris-Lecar", fontsize=10)
    alone = run(cosine, memory_noise=0, frequency_noise=0.05, trials=2000)
    tail = above(
        "a long tail with frequency noise: skew", 0.1, skews[0.1].mean(), stats.sem(skews[0.1])
    )
    return figure, [
        tail.against("without it", skews[0].mean()),
        is_scalar("Morris-Lecar with both kinds of noise", both, "width_s"),
        is_scalar("frequency noise alone", alone),
        *(is_scalar(f"cosine, {name}", result) for name, result in sines.items()),
        *(is_scalar(f"Morris-Lecar, {name}", result, "width_s") for name, result in cells.items()),
    ]


def appendix_b(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Eq. 9 is the output of the mean weights, over a band that reaches down to 0 Hz."""
    target, noise, size = 30, 0.1, 4000
    # With the lowest cell half a spacing from 0 Hz, the sum over cells is the paper's integral.
    bands = {"0 to 13 Hz": 13 / size / 2, "8 to 13 Hz": 8}
    figure, (weights, outputs) = panels(2)
    likeness, fits = {}, {}
    for colour, (name, lowest) in zip(COLOURS, bands.items(), strict=False):
        settings = {"f_min": lowest * Hz, "n_oscillators": size}
        arrays = run(cosine, [target], **settings).arrays()
        times, output = arrays["time_s"], arrays["output"]
        eq_9 = stats.norm.pdf(times, target, target * noise)
        likeness[name] = np.corrcoef(output, eq_9)[0, 1]
        fits[name] = bt.readout.fit_gaussian(times, output)
        outputs.plot(times, output, color=colour, linewidth=0.6, label=name, zorder=-lowest)
    outputs.plot(times, eq_9 / eq_9.max() * fits["0 to 13 Hz"].height, "k--", label="eq. 9")
    finish(outputs, "time (s)", "mean output", "200 memories")

    lowest = bands["0 to 13 Hz"]
    bank = cosine(target * second, trials=50, seed=1, f_min=lowest * Hz, n_oscillators=size)
    mean = np.reshape(bank.memory.weight[:], (50, size)).mean(axis=0)
    angles = 2 * np.pi * target * theory.frequencies(size, (lowest, 13))
    eq_b2 = np.exp(-((angles * noise) ** 2) / 2) * np.cos(angles)
    weights.plot(angles[:80] / (2 * np.pi * target), mean[:80], ".", label="50 memories")
    weights.plot(
        angles[:80] / (2 * np.pi * target), eq_b2[:80] / abs(eq_b2).max(), "k--", label="eq. B2"
    )
    finish(weights, "frequency (Hz)", "mean weight")
    broad, alpha = likeness.values()
    return figure, [
        above(
            "eq. B2: correlation with the mean weights", 0.95, np.corrcoef(mean, eq_b2)[0, 1]
        ).against("weights without noise", np.corrcoef(np.cos(angles), eq_b2)[0, 1]),
        above("eq. 9 in a broad band: correlation with the mean output", 0.95, broad).against(
            "the alpha band", alpha
        ),
        equal("eq. 8 in that band: width / T", "0.10", fits["0 to 13 Hz"].width / target),
        above("eq. 9 in the alpha band, in which it simulates", 0.95, alpha).because(
            APPROXIMATION, "it integrates from 0 Hz, and all of the mean weight is below 0.2 Hz"
        ),
    ]
