"""Both generators: the kernels' streams, and the keyed hash inside Brian's loops."""

import numpy as np
import pytest
from helpers import CHANCE, within_error
from scipy import special, stats

from brian_timing.engine.backends.cpu.native import load
from brian_timing.engine.numerics import noise
from brian_timing.engine.toolchain.compiler import call

SOURCE = """
#include "streams.h"
#include "keyed_noise.h"
extern "C" void streams(float* out, int64_t rows, int64_t steps, int64_t seed, int64_t trial) {
    for (int64_t first = 0; first < rows; first += LANES) {
        bt::Streams s;
        for (int lane = 0; lane < LANES; lane++) s.start(lane, seed, trial, 1 + first + lane);
        for (int64_t step = 0; step < steps; step += BURST) {
            vfloat z[BURST];
            s.normals(z);
            for (int k = 0; k < BURST; k++)
                for (int lane = 0; lane < LANES; lane++)
                    out[(step + k) * rows + first + lane] = z[k][lane];
        }
    }
}
extern "C" void keyed(float* out, int64_t rows, int64_t steps, const double* keys) {
    for (int64_t step = 0; step < steps; step++)
        for (int row = 0; row < rows; row++) out[step * rows + row] = bt_normal(keys[step], row);
}
"""


def streams(steps, rows, seed=1, group=0):
    out = np.empty((steps, rows), np.float32)
    call(load(SOURCE), "streams", out, rows, steps, seed, group)
    return out


def keyed(steps, rows, seed=1, group=0):
    # Two groups take their keys in turn from Brian's one generator.
    out, keys = (
        np.empty((steps, rows), np.float32),
        np.random.RandomState(seed).rand(steps, 2)[:, group].copy(),
    )
    call(load(SOURCE), "keyed", out, rows, steps, keys)
    return out


@pytest.fixture(params=[streams, keyed])
def draw(request):
    return request.param


def test_moments_and_shape(draw):
    z = draw(2048, 4096).ravel().astype(float)
    for values, expected, variance in [
        (z, 0, 1),
        (z * z, 1, 2),
        (z * z * z, 0, 15),
        ((z * z) ** 2, 3, 96),
    ]:
        within_error(values.mean(), expected, np.sqrt(variance / z.size))
    assert stats.chisquare(np.bincount((special.ndtr(z) * 999.999999).astype(int))).pvalue > CHANCE


@pytest.mark.slow
def test_both_tails_to_five_sd(draw):
    levels, counts, total = np.array([3, 4, 4.5, 5]), 0, 0
    for seed in range(32):
        z = draw(2048, 8192, seed)
        far, total = z[abs(z) > 3], total + z.size
        counts += np.array([(side * far[:, None] > levels).sum(axis=0) for side in (1, -1)])
    expected = total * special.ndtr(-levels)
    assert expected.min() > 150
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_no_correlation_across_units_steps_groups_or_seeds(draw):
    z = draw(1024, 2048)
    others = [np.roll(z, lag, axis) for lag in (1, 2, 16, 32) for axis in (0, 1)]
    for other in [*others, draw(1024, 2048, seed=2), draw(1024, 2048, group=1)]:
        within_error((z * other).mean(dtype=float), 0, z.size**-0.5)
        within_error(((z * z - 1) * (other * other - 1)).mean(dtype=float), 0, 2 * z.size**-0.5)
    # A sum along either axis would show weak correlations at any lag.
    for axis, n in enumerate(z.shape):
        within_error(z.sum(axis).var() / n, 1, np.sqrt(2 * n / z.size))


def test_numpy_twin_gives_the_same_numbers():
    key = np.random.RandomState(1).rand()
    np.testing.assert_allclose(noise.normal(key, np.arange(4096)), keyed(1, 4096)[0], atol=2e-4)
