"""The figures of the PRE and BMC papers. We skip figures 1 and 2, which are data and diagrams."""

from typing import Any

import numpy as np
from brian2 import second
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, MARKERS, finish, panels
from brian_timing.theory import beat_frequency as theory

from ..claims import (
    APPROXIMATION,
    MISPRINT,
    NOT_GIVEN,
    UNEXPLAINED,
    Claim,
    Experiment,
    above,
    below,
    between,
    equal,
    measured,
)
from .published import cosine, morris_lecar

TARGETS = [5, 15, 30, 60, 90]
SLOPES = {0.001: ("0.001", 0.001), 0.01: ("0.007", 0.002), 0.1: ("0.07", 0.01)}


def _run(model: Any, targets: list[int] = TARGETS, **settings: Any) -> bt.Result:
    usual = {"trials": 200, "seed": 1, "n_oscillators": None}  # None takes enough to avoid aliasing
    return bt.simulate(model, targets * second, **(usual | settings))


def _widths(
    ax: Any, results: dict[str, bt.Result], measure: str = "width_s"
) -> dict[str, tuple[float, float]]:
    """Draw width against target, and return each slope with its standard error."""
    slopes = {}
    for k, (name, result) in enumerate(results.items()):
        summary = result.summary()
        ax.plot(
            summary["target_s"],
            summary[measure],
            marker=MARKERS[k],
            color=COLOURS[k],
            fillstyle="none",
            label=name,
        )
        line = stats.linregress(summary["target_s"], summary[measure])
        slopes[name] = line.slope, line.stderr
    ax.set_ylim(0, 1.1 * ax.dataLim.y1)
    finish(
        ax,
        "target (s)",
        "width, SD of the fit (s)" if measure == "width_s" else "SD of the envelope (s)",
    )
    return slopes


def _outputs(ax: Any, result: bt.Result, title: str) -> None:
    for target, colour in zip(result.summary()["target_s"], COLOURS, strict=False):
        arrays = result.arrays(target)
        ax.plot(
            arrays["time_s"],
            arrays["output"],
            color=colour,
            linewidth=0.6 if ax.lines else 2,
            label=f"{target:g} s",
        )
    finish(ax, "time (s)", "output (dot product)", title)


def _envelopes(ax: Any, result: bt.Result, title: str) -> None:
    bt.plots.envelopes(result, ax)
    for target in result.summary()["target_s"]:
        times, envelope = result.arrays(target)["time_s"], result.arrays(target)["envelope"]
        ax.plot(
            times,
            bt.readout.fit_gaussian(times, envelope)(times) / envelope.max(),
            "k--",
            linewidth=0.8,
        )
    ax.set_title(f"{title} (dashed: Gaussian fit)", fontsize=10)


def pre_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    quiet = {"memory_noise": 0, "trials": 1}
    figure, (sine, widths, cells) = panels(3)
    _outputs(
        sine,
        _run(cosine, [5, 15], n_oscillators=100, duration=17 * second, **quiet),
        "100 cosines: each peak has a mirror",
    )
    _outputs(cells, _run(morris_lecar, [5, 15], **quiet), "1,000 Morris-Lecar cells")
    results = {"cosine": _run(cosine, **quiet), "Morris-Lecar": _run(morris_lecar, **quiet)}
    widths.axhline(theory.noise_free_width(), color="k", linestyle="--", label="theory")
    slopes = _widths(widths, results)
    peak = results["cosine"].arrays(30)["output"].max() / 1000
    return figure, [
        equal("noise-free peak / N", "1.0", peak).because(
            MISPRINT, "its eq. 2 gives N/2, as does the BMC paper"
        ),
        *(
            equal(f"noise-free slope of width on T, {name}", "0.000", *slope)
            for name, slope in slopes.items()
        ),
    ]


def _morris_lecar_by_noise() -> dict[str, bt.Result]:
    return {f"{noise:.1%} noise": _run(morris_lecar, memory_noise=noise) for noise in SLOPES}


def pre_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (curves, sines, cells) = panels(3)
    _envelopes(curves, _run(cosine, [30, 90]), "10% memory noise")
    runs = {f"seed {seed}": _run(cosine, seed=seed) for seed in range(1, 5)}
    slopes = np.array(list(_widths(sines, runs).values()))[:, 0]
    amplitude = _widths(sines, {"amplitude envelope": _run(cosine, envelope="amplitude")})
    sines.lines[-1].set(color="k", linestyle="--")
    sines.legend(frameon=False, fontsize=8)
    found = _widths(cells, _morris_lecar_by_noise())
    sines.set_title("Cosines", fontsize=10)
    cells.set_title("Morris-Lecar", fontsize=10)
    return figure, [
        between(
            "peak / T at 90 s (our limits)",
            0.98,
            1.02,
            *measured(runs["seed 1"].summary().iloc[-1], "peak_s", 90),
        ),
        # We allow only the paper's error of 0.045. Three times that would accept a slope of 0.
        between(
            "slope at 10%, cosine, power (0.113 ± 0.045)",
            0.068,
            0.158,
            slopes.mean(),
            stats.sem(slopes),
        ),
        between("the same, amplitude", 0.068, 0.158, *amplitude["amplitude envelope"]),
        *(
            equal(f"slope at {name}, Morris-Lecar", printed, *slope, error)
            for (name, slope), (printed, error) in zip(found.items(), SLOPES.values(), strict=True)
        ),
    ]


def _scalar(name: str, result: bt.Result) -> Claim:
    summary = result.summary()
    line = stats.linregress(np.log(summary["target_s"]), np.log(summary["spread_s"]))
    return equal(f"exponent of spread on T, {name}", "1.0", line.slope, line.stderr)


def pre_5(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (curves, shapes, widths) = panels(3)
    _envelopes(
        curves,
        _run(morris_lecar, [30, 90], frequency_noise=0.08, trials=400),
        "Morris-Lecar, 8% frequency noise",
    )
    skews = {}
    for colour, (name, settings) in zip(
        COLOURS,
        {
            "memory noise only": {},
            "and 10% shared frequency noise": {"frequency_noise": 0.1},
        }.items(),
        strict=False,
    ):
        runs = [_run(cosine, [30], seed=seed, trials=500, **settings) for seed in range(6)]
        skews[name] = [run.summary()["skew"][0] for run in runs]
        mean = np.mean([run.arrays()["envelope"] for run in runs], axis=0)
        shapes.plot(runs[0].arrays()["time_s"], mean / mean.max(), color=colour, label=name)
    shapes.set_ylim(0, 1.3)
    finish(shapes, "time (s)", "envelope / its peak", "Cosines")
    results = {
        name: _run(cosine, memory_distribution=name) for name in ("gaussian", "uniform", "poisson")
    }
    results["positive weights"] = _run(cosine, weights="positive")
    _widths(widths, results, "spread_s")
    gain = np.subtract(*reversed(skews.values()))
    return figure, [
        above("long tail: skew added by frequency noise", 0, gain.mean(), stats.sem(gain)),
        *(_scalar(name, result) for name, result in results.items()),
    ]


def bmc_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (outputs, constant, curves, widths) = panels(4, 2)
    quiet = _run(
        cosine, [30, 60, 90], memory_noise=0, trials=1, n_oscillators=1000, duration=100 * second
    )
    _outputs(outputs, quiet, "No noise")
    banks = {
        f"{n} oscillators": _run(
            morris_lecar, [5, 15, 30], memory_noise=0, trials=1, n_oscillators=n
        )
        for n in (1000, 4000)
    }
    _widths(constant, banks)
    uniform = _run(cosine, [30, 60, 90], memory_distribution="uniform")
    _envelopes(curves, uniform, "Uniform noise")
    _widths(widths, {"uniform": uniform, "gaussian": _run(cosine, [30, 60, 90])})
    arrays = uniform.arrays(60)
    offsets = arrays["time_s"] - 60
    mass = np.where(abs(offsets) < 30, arrays["envelope"], 0)
    kurtosis = np.average(offsets**4, weights=mass) / np.average(offsets**2, weights=mass) ** 2
    raw = _run(cosine, [30], weights="positive", subtract_mean=False).arrays()
    late = raw["time_s"] > 10
    raw_width = bt.readout.curve_summary(raw["time_s"][late], raw["envelope"][late])["width_s"]
    small, large = (bank.summary()["width_s"].mean() for bank in banks.values())
    return figure, [
        equal("noise-free peak / N", "0.50", quiet.arrays(90)["output"].max() / 1000),
        below(
            "more oscillators narrow the peak: width with 4 times as many (our limit)",
            0.9,
            large / small,
        ).because(UNEXPLAINED, "by its own eq. 5 the width depends on the band alone"),
        equal("always Gaussian: kurtosis under uniform noise", "3", kurtosis).because(
            APPROXIMATION,
            "the central limit makes the output's value Gaussian, not its time course",
        ),
        below(
            "positive weights change nothing: power at t = 0 over that at T",
            1,
            raw["envelope"][0] / raw["envelope"][raw["time_s"].size // 2],
        ).because(
            NOT_GIVEN, "whether it leaves out the burst at the cue; the peak at T is the same"
        ),
        between(
            "positive weights, from 10 s on: width over that with signed weights",
            0.95,
            1.05,
            raw_width / _run(cosine, [30]).summary()["width_s"][0],
        ).as_our_check(),
    ]


def bmc_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (*axes, widths) = panels(4, 2)
    results = _morris_lecar_by_noise()
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        _envelopes(ax, result, f"Morris-Lecar, {name}")
        ax.set_xlim(0, 125)
    slopes = [slope for slope, _ in _widths(widths, results).values()]
    return figure, [
        between(
            "slope at 10% over slope at 1% (0.07/0.007, with their errors)",
            6.8,
            13.2,
            slopes[2] / slopes[1],
        )
    ]


def drugs(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Draw the effects of drugs, which both papers describe only in words. The rule is ours."""
    figure, axes = panels(2)
    peaks = {}
    for ax, (drug, dose) in zip(axes, {"dopamine": 0.2, "acetylcholine": 1.2}.items(), strict=True):
        result = bt.drug_sessions(
            cosine, [20, 40] * second, [{}] + [{drug: dose}] * 16 + [{}] * 16, trials=100, seed=1
        )
        bt.plots.drug_course(result, ax, relative=True)
        ax.set_title(drug, fontsize=10)
        peaks[drug] = {
            (r["target_s"], r["session"]): measured(r, "peak_s", r["target_s"])
            for r in result.summary().to_dict("records")
        }
    clock, memory = peaks.values()
    return figure, [
        below("clock pattern: peak / T on the first day of the drug", 1, *clock[40, 1]),
        equal("clock pattern: recalibrated", "1.00", *clock[40, 16]),
        above("clock pattern: rebound off the drug", 1, *clock[40, 17]),
        equal("memory pattern: no shift on the first day", "1.00", *memory[40, 1]),
        above("memory pattern: shifted by the end", 1, *memory[40, 16]),
        equal("memory pattern: recovered", "1.00", *memory[40, 32]),
        *(
            between(
                f"{drug}: relative shift at 40 s less that at 20 s",
                0,
                0,
                p[40, 4][0] - p[20, 4][0],
                np.hypot(p[40, 4][1], p[20, 4][1]),
            )
            for drug, p in peaks.items()
        ),
    ]


EXPERIMENTS = [
    Experiment("pre-3", pre_3, 8),
    Experiment("pre-4", pre_4, 50),
    Experiment("pre-5", pre_5, 50),
    Experiment("bmc-3", bmc_3, 6),
    Experiment("bmc-4", bmc_4, 35),
    Experiment("bmc-drugs", drugs, 50),
]
