"""Oprisan & Buhusi (2013), Phys. Rev. E 87, 052717 and BMC Neurosci. 14, 84.

Start at `published.py`.
"""

from .published import cosine, morris_lecar, spiking_striatum

__all__ = ["cosine", "morris_lecar", "spiking_striatum"]
