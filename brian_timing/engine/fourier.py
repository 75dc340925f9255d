"""Sums of many complex exponentials on an even grid, by the non-uniform FFT."""

import finufft
import numpy as np

TOLERANCE = 1e-6


def harmonic_phasors(cycles: np.ndarray, n_harmonics: int) -> np.ndarray:
    """exp(2 pi i h cycles), a row for each h from 1."""
    rows = np.empty((n_harmonics, cycles.size), complex)
    rows[0] = np.exp(2j * np.pi * (cycles - np.rint(cycles)))
    for h in range(1, n_harmonics):
        np.multiply(rows[h - 1], rows[0], out=rows[h])
    return rows


class ExponentialSums:
    """sum over j of c[j] exp(2 pi i cycles[j] (m - middle)), for m below `size`."""

    def __init__(self, size: int) -> None:
        self.size, self.middle = size, size // 2
        self.plan = finufft.Plan(1, (size,), eps=TOLERANCE, isign=1, nthreads=1)

    def place(self, cycles: np.ndarray) -> None:
        self.plan.setpts(2 * np.pi * (cycles - np.rint(cycles)).ravel())

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        return self.plan.execute(np.ascontiguousarray(coefficients, complex).ravel())
