"""Every use of Brian's private interfaces. tests/engine/test_private.py covers each."""

import shlex
from collections.abc import Iterable

from brian2 import BrianObject, Function, Synapses, get_device

from .compiler import SOURCES


def mark_as_used(objects: Iterable[BrianObject]) -> None:
    """Keep Brian from warning that objects, built only to be inspected, were never run."""
    for obj in objects:
        obj._network = "inspected"


def declare_synapses(objects: Iterable[BrianObject]) -> None:
    """A standalone build declares only the `Synapses` at a `Network`'s top level: add these."""
    declared: set[Synapses] = getattr(get_device(), "synapses", set())
    declared.update(obj for obj in objects if isinstance(obj, Synapses))


def quick_make_arguments() -> list[str]:
    """Build once, with a precompiled header and no dependency scan. Uses the makefile's names."""
    return ["-f", "makefile", "-f", shlex.quote(str(SOURCES / "precompiled.mk")), "DEPS="]


def standalone_seed() -> tuple[int, int] | None:
    """The last `brian2.seed` of a standalone script, and how far the script has got since."""
    queue = getattr(get_device(), "main_queue", [])
    seeds = [(at, value) for at, (action, value) in enumerate(queue) if action == "seed"]
    if not seeds or seeds[-1][1] is None:
        return None
    return int(seeds[-1][1]), len(queue) - seeds[-1][0]


def standalone_stop() -> Function:
    """`bt_stop()` ends a standalone run after the present step."""
    stop = Function(lambda: 0, arg_units=[], return_unit=1, stateless=False)
    code = "static inline double bt_stop() { Network::_globally_stopped = true; return 1; }"
    stop.implementations.add_implementation(
        "cpp", code, name="bt_stop", compiler_kwds={"headers": ['"network.h"']}
    )
    return stop
