"""Closed forms and numerical references. Plain floats; each module states its time unit."""

from . import beat_frequency, pacemakers, saddle_node, stopwatch

__all__ = ["beat_frequency", "pacemakers", "saddle_node", "stopwatch"]
