"""All three generators: the engine's, the shortcuts' streams, and the hash in Brian's loops."""

import brian2
import numpy as np
import pytest
from brian2 import Network, NeuronGroup, StateMonitor, ms
from helpers import CHANCE, within_error
from on_device import device
from scipy import special, stats

from brian_timing.engine.backends.cpu.native import load
from brian_timing.engine.ir.body import Body
from brian_timing.engine.numerics import noise
from brian_timing.engine.toolchain.compiler import call

SOURCE = """
#include "streams.h"
#include "keyed_noise.h"
#include "noise.h"
extern "C" void philox(uint64_t (&counter)[4], uint64_t key) { bt::philox(counter, key); }
extern "C" void engine(float* out, int64_t rows, int64_t steps, int64_t key) {
    for (int64_t step = 0; step < steps; step++)
        for (int row = 0; row < rows; row++) *out++ = bt::stream(key, step, row).normal();
}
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


def engine(steps, rows, seed=1, group=0):
    out = np.empty((steps, rows), np.float32)
    call(load(SOURCE), "engine", out, rows, steps, seed ^ group << 32)
    return out


@pytest.fixture(params=[engine, streams, keyed])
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


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ("0 0 0 0", 0, "5f6fb709 0d893f64 4f121f81 4f730a48"),
        ("ffffffff " * 4, -1, "5207ddc2 45165e59 4d8ee751 8c52f662"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            0x299F31D0A4093822,
            "4dfccaba 190a87f0 c47362ba b6b5242a",
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, expected):
    words = np.array([int(word, 16) for word in counter.split()], np.uint64)
    call(load(SOURCE), "philox", words, key)
    assert " ".join(f"{word & 0xFFFFFFFF:08x}" for word in words.tolist()) == expected


def drawn(n_rows, rows, n_steps, **options):
    brian2.seed(1)
    with device(**options):
        group = NeuronGroup(n_rows, "u : 1\nz : 1")
        group.run_regularly("u = rand()\nz = randn()")
        trace = StateMonitor(group, ["u", "z"], rows, when="end")
        Network(group, trace).run(n_steps * 0.1 * ms)
    return trace.u, trace.z


def test_no_pair_of_rows_correlates():
    """The first four rows are two pairs that a weaker hash gave r = 0.15."""
    for values in drawn(60_065, [24_872, 60_064, 14_121, 44_416, *range(200)], 4000):
        assert np.abs(np.corrcoef(values) - np.eye(204)).max() < 5.5 / np.sqrt(4000)


def test_a_seed_gives_the_same_numbers_in_vector_code_and_row_by_row(monkeypatch):
    in_blocks = drawn(37, True, 19)
    monkeypatch.setattr(Body, "can_be_vectorised", lambda _: False)
    by_row = drawn(37, True, 19)
    np.testing.assert_array_equal(by_row[0], in_blocks[0])
    np.testing.assert_allclose(by_row[1], in_blocks[1], atol=2e-6)
