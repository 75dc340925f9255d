"""The noisy root finder, on curves whose roots are known."""

import numpy as np
import pytest

import brian_timing as bt
from brian_timing.models.search import Search, Unreachable

CV = 0.1


def search(mean_at, target):
    rng = np.random.default_rng(1)

    def sample(positions, trials, horizon):
        responses = mean_at(positions)[:, None] * rng.normal(1, CV, (positions.size, trials))
        return np.where(responses < horizon, responses, np.nan)

    return Search(target, sample, "x")


@pytest.mark.parametrize("target", [0.5, 3, 20])
def test_it_finds_the_root_of_a_straight_curve_within_its_error(target):
    for root, error in [
        search(np.exp, target).between((-3, 5), 4, 400),
        search(np.exp, target).near(0, 0.75, 400),
    ]:
        assert error < 1.2 * CV / 400**0.5
        assert root == pytest.approx(np.log(target), abs=4 * error)


def test_further_refinements_remove_the_bias_of_a_bend():
    def diverging(x):
        return 1 / np.sqrt(np.maximum(1 - x, 1e-9))

    once, thrice = (search(diverging, 5).between((0, 2), 16, *[40_000] * n) for n in (1, 3))
    assert abs(diverging(thrice[0]) / 5 - 1) < 4 * thrice[1] < abs(diverging(once[0]) / 5 - 1)


def test_it_says_why_there_is_no_root():
    with pytest.raises(Unreachable, match=r"after about [01][.\d]* s to 2\.\d+ s"):
        search(np.exp, 10).between((0, 1), 100, 100)
    with pytest.raises(bt.SimulationError, match=r"jumps past 1 s near x = 0\.3"):
        search(lambda x: np.where(x > 1 / 3, 100.0, 0.01), 1).between((0, 1), 4, 100)
