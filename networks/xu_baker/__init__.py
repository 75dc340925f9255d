"""Xu & Baker (2016), Front. Comput. Neurosci. 10, 123. Start at `published.py`."""

from .published import as_printed, pacemakers, slow_pacemakers

__all__ = ["as_printed", "pacemakers", "slow_pacemakers"]
