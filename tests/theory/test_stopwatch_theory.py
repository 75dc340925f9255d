import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brian_timing.theory import saddle_node, stopwatch


@given(st.integers(1, 300), st.floats(0, 1), st.floats(0.01, 100))
def test_moments_equal_the_papers_sums_and_the_density(n, fraction, rate):
    k = max(round(fraction * n), 1)
    waits = 1 / (rate * (n - np.arange(k)))
    expected = waits.sum(), np.sqrt((waits**2).sum())
    assert (stopwatch.mean(rate, n, k), stopwatch.sd(rate, n, k)) == pytest.approx(expected)
    assert stopwatch.exponential_passage(rate).response_moments(n, k) == pytest.approx(
        expected, rel=1e-3
    )
    assert stopwatch.coupled_mean([rate] * k, n) == pytest.approx(expected[0])


def test_density_is_the_slope_of_the_count_distribution():
    def responded(time):
        return stopwatch.count_probability(np.arange(40, 51), time, 1.57).sum()

    assert stopwatch.cdf(1.57) == pytest.approx(responded(1))
    assert stopwatch.density(1, 1.57) == pytest.approx(
        (responded(1.0001) - responded(0.9999)) / 2e-4, rel=1e-5
    )


def test_the_papers_values():
    assert stopwatch.cv() == pytest.approx(0.175, abs=5e-4)
    assert stopwatch.best_fraction() == pytest.approx(0.7968, abs=5e-5)
    assert stopwatch.best_fraction(50) == 0.8


@pytest.mark.parametrize(
    ("target", "mu"), [(1, -0.0117), (2, -0.0146), (5, -0.0178), (100, -0.0265)]
)
def test_eq_13_gives_the_papers_inputs_and_agrees_with_eq_14(target, mu):
    assert saddle_node.input_for_passage_time(1000 * target / stopwatch.mean(1)) == pytest.approx(
        mu, abs=5e-5
    )
    mean = saddle_node.passage(mu).response_moments(1, 1)[0]
    assert mean == pytest.approx(saddle_node.mean_passage_time(mu), rel=1e-3)


def test_kramers_rate_converges_from_above():
    excess = [
        saddle_node.kramers_rate(mu) * saddle_node.mean_passage_time(mu) - 1
        for mu in (-0.0117, -0.0265, -0.08)
    ]
    assert excess[0] > excess[1] > excess[2] > 0
    assert excess[2] < 0.01
