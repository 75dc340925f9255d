"""Closed forms and numerical references, on plain floats. Each module states its time unit."""

from . import beat_frequency, pacemakers, rivals, saddle_node, stopwatch, time_cells

__all__ = ["beat_frequency", "pacemakers", "rivals", "saddle_node", "stopwatch", "time_cells"]
