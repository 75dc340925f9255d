"""Find out whether a bank's state matches a stored one long before the criterion."""

from functools import lru_cache

import numpy as np

from ...errors import notify
from ...neurons.cycles import PHASES, Cycles
from ...theory import beat_frequency as theory
from .fourier import ExponentialSums, harmonic_phasors

N_PROBES, MOST_SAMPLES = 20, 2**20
# A smooth waveform's chance match has an SD of 1/sqrt(cells), so we do not probe a bank whose
# threshold is this many SDs away. A spiky one also matches at half the criterion, at any size.
SAFE_SDS = 12
SPIKY = 3  # a kurtosis; a cosine has 1.5


@lru_cache(64)
def _early_share(
    cycles: Cycles, size: int, band: tuple[float, float], target: float, threshold: float
) -> float:
    """Try criteria around the target, on the bank without its noise."""
    frequencies = theory.frequencies(size, band)
    waveform = cycles.harmonics(frequencies)
    overtones = np.outer(np.arange(1, len(waveform) + 1), frequencies)
    step = 1 / (band[1] * max(2 * len(waveform), 20))
    criteria = target * np.linspace(0.9, 1.1, N_PROBES)
    sums = ExponentialSums(min(int(criteria[-1] / step), MOST_SAMPLES))
    sums.place(overtones * step)
    times, early = step * np.arange(sums.size), 0

    def at(time: float) -> np.ndarray:
        return waveform * harmonic_phasors(time * frequencies, len(waveform))

    middle = at(times[sums.middle])
    for criterion in criteria:
        stored = at(criterion).real.sum(axis=0)
        match = sums(middle * stored / (stored @ stored)).real
        # The true match lasts as long as the inverse of the band's width.
        early += (match[times < criterion - 1 / (band[1] - band[0])] > threshold).any()
    return early / N_PROBES


def give_notice(
    cycles: Cycles, size: int, band: tuple[float, float], target: float, threshold: float
) -> None:
    waveform = cycles.waveforms(np.array(band[:1]), PHASES)
    is_spiky = np.mean(waveform**4) > SPIKY * np.mean(waveform**2) ** 2
    if not is_spiky and threshold * np.sqrt(size) > SAFE_SDS:
        return
    if share := _early_share(cycles, size, band, target, threshold):
        cause = f"it has too few cells for its threshold. Use more than {size}, or"
        if is_spiky:
            cause = "its cells' spikes are so narrow that a few of them decide the match. Use"
            cause += " 1,000 cells and" * (size < 1000)
        notify(
            f"This bank answers early: for {share:.0%} of the criteria that we tried, its state "
            f"matched the stored one too soon, because {cause} a higher spike_threshold."
        )
