"""Choose and derive the seeds of runs, and of the random draws that builders make."""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import get_device
from brian2.devices.device import RuntimeDevice

from ... import checks
from . import private

_last_state = b""
_builds_since = 0


def chosen(seed: Any) -> int:
    """Return the user's seed or, if that is None, a random one to record with the result."""
    return secrets.randbelow(2**31) if seed is None else checks.count("seed", seed, low=0)


def derive(*parts: int | float | str | bytes) -> int:
    """Return a 64-bit seed that depends on all `parts`, and is the same in every process."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8], "little")


def generator_state() -> bytes:
    """Return the state of NumPy's global generator, which is the one that Brian uses."""
    state: Any = np.random.get_state()  # noqa: NPY002
    return bytes(state[1].tobytes() + bytes(str(state[2]), "ascii"))


def from_brian() -> int:
    """Return a seed for a builder's random draws, which follows from `brian2.seed`.

    We read Brian's generator without advancing it. Circuits that are built between the same two
    runs get different seeds because we count them.
    """
    global _last_state, _builds_since
    if not isinstance(get_device(), RuntimeDevice):
        return derive(*(private.standalone_seed() or [secrets.randbits(64)]))
    present = generator_state()
    _builds_since = _builds_since + 1 if present == _last_state else 0
    _last_state = present
    return derive(present, _builds_since)


@contextmanager
def counting_anew() -> Iterator[None]:
    """Count the circuits built within the block apart, so that other circuits keep their seeds."""
    global _last_state, _builds_since
    before, _last_state = (_last_state, _builds_since), b""
    try:
        yield
    finally:
        _last_state, _builds_since = before


class FirstRun:
    """Advances Brian's generator once in a circuit's life, even if the circuit has no noise.

    Otherwise a loop that builds and runs circuits would look like a script that sets the same seed
    again. The flag for this is a variable of `group`, so that `store` and `restore` include it.
    """

    def __init__(self, group: Any) -> None:
        self._done = None
        if isinstance(get_device(), RuntimeDevice):
            group.variables.add_array("_bt_has_run", size=1, dtype=bool, scalar=True)
            self._done = group.variables["_bt_has_run"]

    def before_run(self) -> None:
        global _last_state
        if self._done is not None and not self._done.get_value()[0]:
            self._done.set_value(True)
            np.random.random()  # noqa: NPY002
        if generator_state() != _last_state:
            _last_state = b""
