"""Read some of Brian's warnings, in place of showing them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

UNUSED_OBJECT = "brian2.core.base.unused_brian_object"
DIFFERENT_STEPS = "brian2.synapses.synapses.synapses_dt_mismatch"
NAME_CONFLICT = "brian2.groups.group.Group.resolve.resolution_conflict"


@contextmanager
def intercepted(name: str) -> Iterator[list[str]]:
    """Collect this thread's messages to the logger `name`. Other threads' may be about anything."""
    messages: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger(name)
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)
