"""Plots of results. Each function takes a result and the Matplotlib axes to draw on.

`__init__.pyi` lists the public names.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
