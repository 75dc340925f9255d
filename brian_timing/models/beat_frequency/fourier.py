"""Sums of many complex exponentials on an even grid, by the non-uniform FFT."""

import finufft
import numpy as np

TOLERANCE = 1e-5


def harmonic_phasors(cycles: np.ndarray, n_harmonics: int) -> np.ndarray:
    """Return exp(2 pi i h cycles), with a row for each harmonic h = 1, 2, ..."""
    rows = np.empty((n_harmonics, cycles.size), complex)
    # Once whole turns are gone, single precision is finer than TOLERANCE, and NumPy vectorises it.
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    rows.real[0], rows.imag[0] = np.cos(angles), np.sin(angles)
    for h in range(1, n_harmonics):
        np.multiply(rows[h - 1], rows[0], out=rows[h])
    return rows


class ExponentialSums:
    """Computes the sum over j of c[j] exp(2 pi i cycles[j] (m - middle)), for each m < `size`."""

    def __init__(self, size: int) -> None:
        self.size, self.middle = size, size // 2
        self.plan = finufft.Plan(
            1, (size,), eps=TOLERANCE, isign=1, nthreads=1, spread_sort=0, upsampfac=2.0
        )

    def place(self, cycles: np.ndarray) -> None:
        self.plan.setpts(2 * np.pi * (cycles - np.rint(cycles)).ravel())

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        return self.plan.execute(np.ascontiguousarray(coefficients, complex).ravel())


def uneven_sums(frequencies: np.ndarray, n_harmonics: int, times: np.ndarray) -> np.ndarray:
    """Return what `OvertoneSums` does, for frequencies that are not evenly spaced."""
    overtones = 2 * np.pi * np.outer(np.arange(1, n_harmonics + 1), frequencies)
    ones = np.ones(times.size, complex)
    sums = finufft.nufft1d3(times, ones, overtones.ravel(), eps=TOLERANCE, isign=1, nthreads=1)
    return np.reshape(sums, overtones.shape)


class OvertoneSums:
    """Computes the sum over j of exp(2 pi i h f times[j]), by harmonic h and frequency f.

    The frequencies are evenly spaced. Harmonics that fall on one grid share one transform.
    """

    def __init__(self, frequencies: np.ndarray, n_harmonics: int) -> None:
        spacing = np.ptp(frequencies) / (frequencies.size - 1)
        places = np.outer(np.arange(1, n_harmonics + 1), frequencies) / spacing
        offsets = np.rint(places[:, 0] % 1 * 1e7) % 1e7
        self.shape, self.grids = places.shape, []
        for offset in np.unique(offsets):
            rows = np.flatnonzero(offsets == offset)
            lowest = places[rows[0], 0]
            indices = np.rint(places[rows] - lowest).astype(int)
            stride = int(np.gcd.reduce(indices[:, :2], axis=None))
            sums = ExponentialSums(int(indices.max()) // stride + 1)
            centre = (lowest + stride * sums.middle) * spacing
            self.grids.append((rows, indices // stride, sums, stride * spacing, centre))

    def __call__(self, times: np.ndarray) -> np.ndarray:
        result = np.empty(self.shape, complex)
        for rows, indices, sums, step, centre in self.grids:
            sums.place(step * times)
            result[rows] = sums(harmonic_phasors(centre * times, 1))[indices]
        return result
