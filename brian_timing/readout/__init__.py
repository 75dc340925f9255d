"""Analysis of responses and spikes, as functions over tables and arrays.

Times are in seconds, and confidence intervals are 95%. `__init__.pyi` lists the public names.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
