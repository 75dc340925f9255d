"""Keep a project's random generator in step with the one that its script used."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..backends.cpu.project.steps import Steps

MOST_SKIPPED = 32


def _state(generator: Any = np.random) -> np.ndarray:
    _, words, *rest = generator.get_state()
    return np.array([*words, *rest], float)


class Draws:
    """The project has a copy of NumPy's global generator, which is the one that Brian uses."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._copy = steps, np.random.RandomState()
        self.seeded = False

    def seed(self, seed: int | None) -> None:
        """Note that the script has just set this seed."""
        self._steps.say(*(["seed_at_random"] if seed is None else ["seed", int(seed)]))
        self.seeded = seed is not None
        self._copy.set_state(np.random.get_state())  # noqa: NPY002

    @contextmanager
    def repeated(self, *, active: bool) -> Iterator[np.ndarray]:
        """Yield the generator's state. If `active`, the project draws what the block draws."""
        state = _state()
        if active and self.seeded:
            self._catch_up(state)
        yield state
        if active:
            self._copy.set_state(np.random.get_state())  # noqa: NPY002

    def _catch_up(self, state: np.ndarray) -> None:
        """A few draws, such as a circuit makes, are skipped. That is right for any seed."""
        for count in range(MOST_SKIPPED):
            if np.array_equal(_state(self._copy), state):
                if count:
                    self._steps.say("skip_numbers", count)
                return
            self._copy.random_sample()
        self._steps.catch_up(state)
