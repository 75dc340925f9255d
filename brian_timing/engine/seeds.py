"""Where random numbers start from."""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import get_device
from brian2.devices.device import RuntimeDevice

from .. import checks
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


def note_run() -> None:
    """A run advances Brian's generator, even if the circuit draws nothing while it runs."""
    global _last_state
    if isinstance(get_device(), RuntimeDevice):
        np.random.random()  # noqa: NPY002
    _last_state = b""
