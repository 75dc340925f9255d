import numpy as np
import pytest
from helpers import has_moments
from scipy import integrate, stats

from brian_timing.theory.laws import Observer, estimate

PRIORS = [(0.494, 0.847), (0.671, 1.023), (0.847, 1.2)]
VALUES = {"measurement_weber": 0.1, "production_weber": 0.07}


def means(prior, targets):
    centres, _, weights = Observer(*prior).mixture(np.asarray(targets), VALUES)
    return centres @ weights * targets


@pytest.mark.parametrize("measured", [0.2, 0.31, 3, 20])
def test_the_estimate_is_the_posterior_mean(measured):
    def moment(power):
        def integrand(t):
            return t**power * stats.norm.pdf(measured, t, 0.15 * t)

        return integrate.quad(integrand, 0.3, 16, points=[np.clip(measured, 0.4, 15)])[0]

    assert estimate(measured, 0.15, 0.3, 16) == pytest.approx(moment(1) / moment(0), rel=1e-6)


def test_regression_to_the_mean_under_the_papers_priors():
    samples = [np.linspace(*prior, 11) for prior in PRIORS]
    slopes = [np.polyfit(t, means(p, t), 1)[0] for p, t in zip(PRIORS, samples, strict=True)]
    assert slopes == pytest.approx([0.70, 0.60, 0.50], abs=0.01)
    assert [means(p, [0.847])[0] for p in PRIORS] == pytest.approx([0.78, 0.85, 0.935], abs=0.005)


def test_the_mixture_is_the_three_steps():
    rng = np.random.default_rng(1)
    produced = estimate(rng.normal(0.7, 0.07, 20_000), 0.1, *PRIORS[1]) * rng.normal(
        1, 0.07, 20_000
    )
    (centres,), (spreads,), weights = Observer(*PRIORS[1]).mixture(np.array([0.7]), VALUES)
    mean = centres @ weights
    has_moments(produced / 0.7, mean, np.sqrt((centres**2 + spreads**2) @ weights / mean**2 - 1))
