"""Sections 3.3 and 6. The paper's supplement is not available, so the settings are ours."""

from typing import Any

from brian2 import Hz, ms, second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import panels

from ..claims import APPROXIMATELY, APPROXIMATION, Claim, above, below, measured, scalar_responses
from .published import abstract, saddle_node


def _run(
    model: Any, targets: list[float], cases: dict[str, Any]
) -> tuple[Figure, dict[str, bt.Result]]:
    figure, axes = panels(len(cases))
    results = {}
    for ax, (name, settings) in zip(axes, cases.items(), strict=True):
        results[name] = bt.simulate(model, targets * second, trials=1000, seed=1, **settings)
        bt.plots.distributions(results[name], ax, relative=True)
        ax.set_title(name, fontsize=10)
    return figure, results


def interactions(paper_size: bool) -> tuple[Figure, list[Claim]]:
    cases = {
        "multiplicative": {"multiplicative": 4},
        "multiplicative, sparse": {"multiplicative": 4, "connectivity": 0.1},
        "weak additive": {"additive": 0.05 * Hz},
        "strong additive": {"additive": 2 * Hz},
        "switching back": {"switch_back": 0.01 * Hz},
        "Poisson readout": {"readout": "poisson"},
    }
    figure, results = _run(abstract, [1, 5], cases)
    slack = {name: 0 if name.startswith("mult") else APPROXIMATELY for name in cases}
    claims = {
        name: scalar_responses(f"{name}: CV", results[name], slack=slack[name]) for name in cases
    }
    strong = claims["strong additive"]
    claims["strong additive"] = above(
        strong.text, APPROXIMATELY, strong.ours, strong.error
    ).against("weak additive", claims["weak additive"].ours)
    return figure, list(claims.values())


def noises(paper_size: bool) -> tuple[Figure, list[Claim]]:
    rough = {"mu": None, "calibration_error": 0.015}
    cases = {
        "coloured noise, 2 ms": {"noise_tau": 2 * ms, **rough},
        "shot noise": {"noise_distribution": "shot", **rough},
        "uniform noise": {"noise_distribution": "uniform", **rough},
        "noise grows with the input": {"unit": bt.SaddleNode(timed_by="drive"), "mu": None},
        "timed by the noise alone": {"unit": bt.SaddleNode(timed_by="sigma"), "mu": None},
        "a tenth of the noise shared": {"noise_shared": 0.1, **rough},
        "half the noise shared": {"noise_shared": 0.5, **rough},
    }
    figure, results = _run(saddle_node, [1, 4], cases)
    *claims, weakly, shared = (
        scalar_responses(f"{name}: CV", result, slack=APPROXIMATELY)
        for name, result in results.items()
    )
    cv = {name: measured(result.summary().iloc[0], "cv") for name, result in results.items()}
    reason = "it argues without a simulation; the higher the barrier, the less escapes coincide"
    return figure, [
        *claims,
        shared.because(APPROXIMATION, reason),
        above("shared noise raises the CV", 0.175, *cv["half the noise shared"]).against(
            "none shared", cv["uniform noise"][0]
        ),
        below(weakly.text, 0, weakly.ours, weakly.error).as_our_check(),
    ]


def _unit(noise: str, activated: str) -> bt.Unit:
    """A unit whose state x rises from 0 at the rate p."""
    return bt.Unit(
        f"dx/dt = p + {noise} : 1",
        activated=activated,
        control="p",
        control_range=(0.01 * Hz, 10 * Hz),
        dt=0.5 * ms,
    )


def other_units(paper_size: bool) -> tuple[Figure, list[Claim]]:
    """Section 6.1: any scale-invariant distribution of activation times does as well."""
    units = {
        "a rising hazard (Rayleigh)": _unit("0*Hz", "rand() < 2*x*p*dt"),
        "diffusion that grows with the drift (inverse Gaussian)": _unit("sqrt(p)*xi/2", "x > 1"),
        "fixed diffusion, which is not scale-invariant": _unit("sqrt(Hz)*xi/2", "x > 1"),
    }
    cases = {name: {"unit": unit, "calibration_error": 0.015} for name, unit in units.items()}
    figure, results = _run(abstract, [1, 5], cases)
    *claims, control = (scalar_responses(f"{name}: CV", each) for name, each in results.items())
    return figure, [claim.against("fixed diffusion", control.ours) for claim in claims]
