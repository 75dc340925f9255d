"""Figures 3 and 4 of the paper in BMC Neuroscience, and the drugs that both papers describe."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import finish, panels

from ..claims import (
    APPROXIMATION,
    NOT_GIVEN,
    UNEXPLAINED,
    Claim,
    above,
    below,
    between,
    equal,
    measured,
)
from .measures import (
    draw_envelopes,
    draw_outputs,
    draw_widths,
    is_scalar,
    morris_lecar_by_noise,
    run,
    slope,
)
from .published import cosine, morris_lecar


def figure_3(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (outputs, constant, curves, widths) = panels(4, 2)
    silent = {"memory_noise": 0, "trials": 1}
    quiet = run(cosine, [30, 60, 90], n_oscillators=1000, duration=100 * second, **silent)
    draw_outputs(outputs, quiet, "No noise")
    banks = {
        f"{n} oscillators": run(morris_lecar, [5, 15, 30], n_oscillators=n, **silent)
        for n in (1000, 4000)
    }
    draw_widths(constant, banks)
    uniform = run(cosine, [30, 60, 90], memory_distribution="uniform")
    draw_envelopes(curves, uniform, "Uniform noise")
    draw_widths(widths, {"uniform": uniform, "gaussian": run(cosine, [30, 60, 90])})
    arrays = uniform.arrays(60)
    offsets = arrays["time_s"] - 60
    mass = np.where(abs(offsets) < 30, arrays["envelope"], 0)
    kurtosis = np.average(offsets**4, weights=mass) / np.average(offsets**2, weights=mass) ** 2
    raw = run(cosine, [30], weights="positive", subtract_mean=False).arrays()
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
        is_scalar(
            "read out as the cosine of the angle", run(cosine, similarity="cosine"), "width_s"
        ),
        between(
            "positive weights, from 10 s on: width over that with signed weights",
            0.95,
            1.05,
            raw_width / run(cosine, [30]).summary()["width_s"][0],
        ).as_our_check(),
    ]


def figure_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (*axes, widths) = panels(4, 2)
    results = morris_lecar_by_noise()
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        draw_envelopes(ax, result, f"Morris-Lecar, {name}")
        ax.set_xlim(0, 125)
    draw_widths(widths, results)
    _, (low, error), (high, other) = map(slope, results.values())
    ratio = high / low, high / low * np.hypot(error / low, other / high)
    return figure, [
        equal("width is proportional to noise: slope at 10% over that at 1%", "10", *ratio)
    ]


def drugs(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Both papers describe the effects of drugs only in words, so this tests a rule of ours."""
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
    # Each pattern is the control of the other.
    claims = [
        claim(f"{text}: peak / T", value, *own[40, session]).against(control, other[40, when][0])
        for claim, text, value, own, session, control, other, when in [
            (below, "dopamine, first day", 1, clock, 1, "acetylcholine", memory, 1),
            (equal, "dopamine, last day", "1.00", clock, 16, "acetylcholine", memory, 16),
            (above, "the first day off it", 1, clock, 17, "the last day on it", clock, 16),
            (equal, "acetylcholine, first day", "1.00", memory, 1, "dopamine", clock, 1),
            (above, "acetylcholine, last day", 1, memory, 16, "dopamine", clock, 16),
            (equal, "the last day off it", "1.00", memory, 32, "the first", memory, 17),
        ]
    ]
    for drug, found in peaks.items():
        (short, error), (long, other) = found[20, 4], found[40, 4]
        text = f"{drug}: relative shift at 40 s less that at 20 s"
        proportional = between(text, 0, 0, long - short, np.hypot(error, other))
        claims.append(proportional.against("a fixed shift", (1 - short) / 2))
    return figure, claims


def dopamine_threshold(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """The paper's MOD block lets dopamine move the detection threshold. The rule is ours."""
    figure, (shifts, misses) = panels(2)
    doses, earlier = [-0.2, -0.1, 0, 0.1, 0.2], {}
    for target in (10, 40):
        plain, moved = (
            [run(cosine, [target], dopamine=a, threshold_modulation=gain) for a in doses]
            for gain in (0, 2)
        )
        leads = [
            1000 * (a.trials["response_s"] - b.trials["response_s"])
            for a, b in zip(plain, moved, strict=True)
        ]
        earlier[target] = leads[-1].mean(), stats.sem(leads[-1])
        missed = [result.trials["response_s"].isna().mean() for result in moved]
        shifts.plot(doses, [lead.mean() for lead in leads], "o-", label=f"{target} s")
        misses.plot(doses, missed, "o-", label=f"{target} s")
    finish(shifts, "dopamine", "earlier than with a fixed threshold (ms)")
    misses.set_xticks(doses)
    finish(misses, "dopamine", "share of trials without a response")
    (short, error), (long, other) = earlier.values()
    same = between(
        "and by as much at 40 s as at 10 s (ms)", 0, 0, long - short, np.hypot(error, other)
    )
    unmoved = plain[0].trials["response_s"].isna().mean()
    return figure, [
        above("a lower threshold makes the response earlier (ms)", 0, short, error).against(
            "none", 0
        ),
        same.against("a faster clock", 3 * short),
        above("a higher one silences it: share missed", 0.5, missed[0]).against("none", unmoved),
    ]
