"""Where random numbers start from."""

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
    """The user's seed, or a fresh one to record with the result."""
    return secrets.randbelow(2**31) if seed is None else checks.count("seed", seed, low=0)


def derive(*parts: int | float | str | bytes) -> int:
    """A 64-bit seed that depends on every part, and not on the process."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8], "little")


def generator_state() -> bytes:
    """Of NumPy's global generator, which is Brian's."""
    state: Any = np.random.get_state()  # noqa: NPY002
    return bytes(state[1].tobytes() + bytes(str(state[2]), "ascii"))


def from_brian() -> int:
    """A seed for draws made while building, which `brian2.seed` determines.

    Brian's generator is read and not advanced. Circuits built between two runs are told apart by
    their order.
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
    """Builds inside do not depend on those before, and those after do not depend on them."""
    global _last_state, _builds_since
    before, _last_state = (_last_state, _builds_since), b""
    try:
        yield
    finally:
        _last_state, _builds_since = before


class FirstRun:
    """Advances Brian's generator once in a circuit's life, even if the circuit has no noise.

    Otherwise a loop that builds and runs could not be told from a script that seeds again. Whether
    it has happened is a variable of `group`, and so is stored and restored.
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
