"""Experiments on a builder's circuits. `__init__.pyi` lists the tasks that `session` takes."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
