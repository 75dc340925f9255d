"""Almeida & Ledberg (2010), J. Comput. Neurosci. 28, 155-175. Start at `published.py`."""

from .published import abstract, microcircuit, morris_lecar, saddle_node

__all__ = ["abstract", "microcircuit", "morris_lecar", "saddle_node"]
