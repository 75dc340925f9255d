"""The engine compiles Brian networks and runs them. docs/engine.md describes its design."""

import signal
import sys
import threading
from typing import Any

_importing = threading.Lock()


def import_brian() -> None:
    """Import Brian2 on any thread, such as that of a Dask worker.

    Brian installs a Ctrl+C handler when it is imported, and Python allows that only on the main
    thread. So this thread skips the handler, while other threads can still install theirs.
    """
    with _importing:
        if "brian2" in sys.modules:
            return
        install, importer = signal.signal, threading.current_thread()

        def install_on_other_threads(number: Any, handler: Any) -> Any:
            return None if threading.current_thread() is importer else install(number, handler)

        signal.signal = install_on_other_threads  # type: ignore[assignment]
        try:
            import brian2  # noqa: F401
        finally:
            signal.signal = install
