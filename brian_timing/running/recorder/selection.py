"""What to record at one target, with every default filled in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .course import Course
from .parts import Contents


def part_of(name: str) -> str:
    return name.rpartition(".")[0]


@dataclass(frozen=True)
class Selection:
    """Names are PART.spikes, PART.EVENT or PART.VARIABLE. Times are in seconds from the cue."""

    events: tuple[str, ...]
    variables: tuple[str, ...]
    contents: dict[str, Contents]
    trials: range
    most_neurons: int | None  # of a part, in a trial
    until: float
    step: float
    course: Course | None

    @property
    def times(self) -> np.ndarray:
        """The times of the samples."""
        return np.arange(self.n_samples) * self.step

    @property
    def n_samples(self) -> int:
        return max(math.ceil(self.until / self.step - 1e-6), 1)

    def neurons(self, size: int) -> np.ndarray:
        """The evenly spaced neurons to record from a part that has `size` in a trial."""
        kept = min(size, self.most_neurons or size)
        return np.arange(kept) * size // max(kept, 1)

    def within(self, trials: range) -> "Selection | None":
        kept = range(max(trials.start, self.trials.start), min(trials.stop, self.trials.stop))
        return replace(self, trials=kept) if kept else None

    def without(self, *names: str) -> "Selection | None":
        """What Brian's objects must still record, once a shortcut has given `names`."""
        events = tuple(name for name in self.events if name not in names)
        return replace(self, events=events, course=None) if events or self.variables else None

    def n_bytes(self, spikes_a_second: float) -> float:
        """An estimate of the memory, including the copies that reading and saving make."""

        def n_neurons(names: tuple[str, ...]) -> int:
            sizes = (self.contents[part_of(name)].size for name in names)
            return sum(min(size, self.most_neurons or size) for size in sizes)

        samples = (n_neurons(self.variables) + 1) * self.n_samples
        spikes = n_neurons(self.events) * self.until * spikes_a_second
        return len(self.trials) * (24.0 * samples + 80.0 * spikes)
