import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from brian_timing.models.beat_frequency.fourier import TOLERANCE, OvertoneSums


@given(
    st.integers(2, 40), st.integers(1, 7), st.sampled_from([8, 8.5, 7.123456]), st.integers(0, 99)
)
def test_overtone_sums_equal_the_plain_sums(size, n_harmonics, lowest, seed):
    frequencies = np.linspace(lowest, 13, size, endpoint=False)
    times = np.random.default_rng(seed).uniform(0, 90, 9)
    overtones = np.outer(np.arange(1, n_harmonics + 1), frequencies)
    expected = np.exp(2j * np.pi * overtones[..., None] * times).sum(axis=-1)
    np.testing.assert_allclose(
        OvertoneSums(frequencies, n_harmonics)(times), expected, atol=9 * 5 * TOLERANCE
    )
