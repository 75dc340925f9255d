"""Figures 4-10: neuronal units and learning. We use the paper's inputs where it prints them."""

from typing import Any

import numpy as np
from brian2 import Equations, Network, StateMonitor, ms, mV, second, seed
from matplotlib.figure import Figure
from scipy import stats

import brian_timing as bt
from brian_timing.plots import COLOURS, finish, panels
from brian_timing.theory import saddle_node as theory
from brian_timing.theory import stopwatch

from ..claims import (
    APPROXIMATION,
    RECONSTRUCTION,
    Claim,
    below,
    between,
    equal,
    measured,
    scalar_responses,
)
from .published import SADDLE_NODE_INPUTS, abstract, microcircuit, morris_lecar, saddle_node

# The reduced model, driven by the same noise as the cell.
REDUCED = """
dy/dt = int(y < 5)*(gain*(mu - current + noise) + curvature*y**2)/ms : 1
noise = sigma*randn()*sqrt(ms/dt) : 1 (constant over dt)
"""


def _traces(watch: bt.Circuit, variables: list[str], duration: float) -> StateMonitor:
    trace = StateMonitor(watch.units, variables, record=True, dt=0.2 * ms)
    seed(1)
    Network(watch, trace).run(duration * second, namespace={})
    return trace


def figure_4(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (energy, paths) = panels(2)
    x = np.linspace(-0.7, 0.7, 200)
    watch = saddle_node(1 * second, n_units=4, threshold=4)
    watch.units.mu = [-0.0117, -0.0117, -0.0178, -0.0178]
    trace = _traces(watch, ["x"], 5)
    for k, mu in enumerate([-0.0117, -0.0178]):
        energy.plot(x, -mu * x - theory.BETA * x**3 / 3, color=COLOURS[k], label=f"mu = {mu}")
        for path in trace.x[2 * k : 2 * k + 2]:
            paths.plot(
                trace.t_,
                np.where(np.roll(path, 1) > 2, np.nan, path),
                color=COLOURS[k],
                linewidth=0.5,
            )
    paths.axhline(2, color="k", linestyle=":")
    finish(energy, "x", "energy U(x)")
    finish(paths, "time (s)", "x", "Two units at each input")
    return figure, [
        equal(
            f"input for {t} s by eqs. 1 and 13",
            "-0.020" if t == 10 else str(mu),
            theory.input_for_passage_time(1000 * t / stopwatch.mean(1)),
        )
        for t, mu in SADDLE_NODE_INPUTS.items()
    ]


def _passages(mu: float, trials: int) -> np.ndarray:
    result = bt.simulate(
        saddle_node, 100 * second, trials=trials, seed=1, mu=mu, record_activations=True
    )
    return result.arrays()["activation_s"].ravel()


def figure_5(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, axes = panels(2)
    inputs = np.linspace(-0.027, -0.008, 40)
    sampled = {
        mu: 1 / _passages(mu, 60).mean() for mu in (-0.009, -0.0117, -0.0146, -0.0178, -0.02)
    }
    for ax, scale in zip(axes, ["linear", "log"], strict=True):
        ax.plot(
            inputs,
            [1000 / theory.mean_passage_time(mu) for mu in inputs],
            color=COLOURS[0],
            label="eq. 13",
        )
        ax.plot(
            inputs,
            [1000 * theory.kramers_rate(mu) for mu in inputs],
            "--",
            color=COLOURS[1],
            label="eq. 8",
        )
        ax.plot(list(sampled), list(sampled.values()), "ko", label="simulated")
        ax.set_yscale(scale)
        ax.locator_params(axis="x", nbins=5)
        finish(ax, "input mu", "activation rate (1/s)")
    excess = theory.kramers_rate(-0.0117) * theory.mean_passage_time(-0.0117) - 1
    claim = below('eq. 8 is "very good": error at 1 s (our limit)', 0.05, excess)
    return figure, [claim.because(APPROXIMATION, "Kramers' rate is the limit of a high barrier")]


def figure_6(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, axes = panels(2)
    claims = []
    for mu, colour in zip([-0.0117, -0.0178], COLOURS, strict=False):
        passages, exact = _passages(mu, 1000), theory.passage(mu)
        for ax, end in zip(axes, [4, 0.25], strict=True):
            counts, edges = np.histogram(passages, 40, (0, end))
            ax.plot(
                edges[1:] - edges[1] / 2,
                counts / passages.size / edges[1],
                ".",
                color=colour,
                label=f"mu = {mu}",
            )
            times = np.linspace(0, end, 400)
            ax.plot(times, 1000 * exact.density(1000 * times), color=colour)
            finish(ax, "activation time (s)", "probability density (1/s)", "Simulated, and eq. 14")
        text = f"activation times are nearly exponential at mu = {mu}: their CV (our limits)"
        claims.append(between(text, 0.9, 1.1, stats.variation(passages), passages.size**-0.5))
    axes[0].set(yscale="log", ylim=(1e-3, 3))
    return figure, claims


def _responses(model: Any, targets: list[float], trials: int) -> bt.Result:
    return bt.simulate(model, targets * second, trials=trials, seed=1)


def _draw_responses(result: bt.Result, axes: list[Any]) -> None:
    bt.plots.distributions(result, axes[0])
    bt.plots.distributions(result, axes[1], relative=True)


def _cv_claims(result: bt.Result, printed: list[str], paper_error: float) -> list[Claim]:
    return [
        equal(
            f"CV at {row['target_s']:g} s ({row['n']} trials)",
            value,
            *measured(row, "cv"),
            paper_error,
        )
        for row, value in zip(result.summary().to_dict("records"), printed, strict=True)
    ]


def figure_7(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = _responses(saddle_node, [1, 2, 5, 10, 100], 8000 if paper_size else 400)
    figure, axes = panels(2)
    _draw_responses(result, axes)
    mean = between(
        "mean at the input for 1 s (s)", 1, 1, *measured(result.summary().iloc[0], "mean_s")
    )
    return figure, [
        *_cv_claims(result, ["0.168", "0.173", "0.174", "0.174", "0.175"], 0.0006),
        mean.because(APPROXIMATION, "eq. 1 takes passage times as exponential; eq. 14 gives 0.980"),
    ]


def figure_8(paper_size: bool) -> tuple[Figure, list[Claim]]:
    unit = bt.MorrisLecar()
    fold = unit.reduction
    driven = unit.equations.substitute(xi="(noise/(sigma*sqrt(ms)))")
    with_reduced = unit.replace(
        equations=driven + Equations(REDUCED),
        parameters=unit.parameters | vars(fold),
        initial=unit.initial | {"y": "V/mV - voltage"},
    )
    watch = morris_lecar(1 * second, unit=with_reduced, n_units=3, threshold=3)
    trace = _traces(watch, ["V", "y"], 0.8)
    figure, (traces, both, *axes) = panels(4, 2)
    for k in range(3):
        traces.plot(trace.t_, trace.V[k] / mV + 90 * k, color=COLOURS[k], linewidth=0.4)
    finish(traces, "time (s)", "V (mV; traces 90 mV apart)", "Three units")
    last = np.argmax(np.argmax(-20 * mV < trace.V, axis=1))  # the last cell to start spiking
    both.plot(trace.t_, trace.V[last] / mV, "k", linewidth=0.8, label="Morris-Lecar")
    both.plot(
        trace.t_,
        trace.y[last] + fold.voltage,
        "--",
        color=COLOURS[1],
        linewidth=0.8,
        label="reduced",
    )
    both.set_ylim(-62, -59)
    finish(both, "time (s)", "V (mV)", "The same noise")
    result = _responses(morris_lecar, [1, 2, 5, 10], 4000 if paper_size else 600)
    _draw_responses(result, axes)
    printed = {"current": "4.5129", "voltage": "-60.933", "gain": "1.0073", "curvature": "0.1901"}
    claims = [
        equal(f"reduction: {name}", value, getattr(fold, name)) for name, value in printed.items()
    ]
    return figure, claims + _cv_claims(result, ["0.165", "0.171", "0.172", "0.176"], 0.002)


def figure_9(paper_size: bool) -> tuple[Figure, list[Claim]]:
    result = _responses(microcircuit, [1, 2, 5, 11.1], 8000 if paper_size else 400)
    figure, (traces, *axes) = panels(3)
    trace = _traces(microcircuit(0.3 * second, n_units=5, threshold=4), ["Vs"], 0.5)
    unit = np.argmax(np.argmax(trace.Vs[::3] > 0 * mV, axis=1))  # the last unit to switch on
    for k in range(3):
        traces.plot(
            trace.t_, trace.Vs[3 * unit + k] / mV + 140 * k, color=COLOURS[k], linewidth=0.5
        )
    finish(traces, "time (s)", "soma (mV; traces 140 mV apart)", "One unit's three cells")
    _draw_responses(result, axes)
    found = equal("input for 1 s", "4.324", result.run["points"][0]["mu"])
    found = found.because(RECONSTRUCTION, "the cells' equations are in a supplement that we lack")
    return figure, [*_cv_claims(result, ["0.160", "0.166", "0.170", "0.175"], 0.0014), found]


def figure_10(paper_size: bool) -> tuple[Figure, list[Claim]]:
    course = settled = bt.learn(
        saddle_node, [(t * second, 2000) for t in (1, 10, 5)], seed=1, mu=None
    )
    if paper_size:
        settled = bt.learn(saddle_node, [(t * second, 10_000) for t in (1, 10, 5)], seed=2, mu=None)
    figure, (whole, step, shapes) = panels(3)
    bt.plots.trial_course(course, whole)
    bt.plots.trial_course(course, step)
    step.set_xlim(1950, 2150)
    bt.plots.distributions(settled, shapes, relative=True)
    relearn = course.summary()["trials_to_relearn"]
    # The controls learn five times as slowly, and count random pulses.
    slow = bt.learn(abstract, [(t * second, 500) for t in (1, 10, 5)], seed=1, learning_rate=0.01)
    slowly = slow.summary()["trials_to_relearn"]
    cv, times = settled.summary()["cv"][0], np.linspace(0, 2, 2001)
    gap = abs(stats.norm.cdf(times, 1, cv) - stats.norm.cdf(times, 1, cv / np.sqrt(10))).max()
    distance = settled.tables["scalar"]["superposition"][0]
    return figure, [
        below("trials to relearn, 1 to 10 s", 50, relearn[1]).against("beta = 0.01", slowly[1]),
        below("trials to relearn, 10 to 5 s", 50, relearn[2]).against("beta = 0.01", slowly[2]),
        scalar_responses("CV", settled, 0, 1),
        below("distance between rescaled distributions (our limit)", 0.05, distance).against(
            "a Poisson clock", gap
        ),
    ]
