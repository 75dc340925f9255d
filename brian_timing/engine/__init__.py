"""Noise, the state updater, kernel generation and the compile cache."""

import importlib
import sys
import threading

_importing = threading.Lock()


def import_brian() -> None:
    """For a Dask worker. Importing Brian2 sets a Ctrl+C handler, which fails on a thread."""
    from unittest import mock

    with _importing:
        if "brian2" not in sys.modules:
            with mock.patch("signal.signal"):
                importlib.import_module("brian2")
