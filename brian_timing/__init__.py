"""Neural models of interval timing, as Brian2 objects.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that
`theory`, `readout` and `plots` work without importing Brian2.
"""

import lazy_loader

from .version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
