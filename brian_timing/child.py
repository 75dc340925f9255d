"""A child Python process that calls functions for its parent.

The parent pickles a function to the child's standard input, and the child pickles the return value
to its standard output. Whatever the child prints travels through a third pipe, line by line.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Thread
from typing import Any

import psutil

POLL_SECONDS = 0.05


class ChildDied(Exception):
    """The child ended without an answer. It crashed, was killed, or its function raised."""


class Child:
    """A child with extra `environment` variables. `on_line` receives each line it prints."""

    def __init__(
        self, environment: Mapping[str, str], on_line: Callable[[str], object] = lambda line: None
    ) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8", **environment},
            # Only the parent should receive Ctrl+C. The first is for POSIX, the second for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._listener = Thread(target=self._listen, args=[on_line], daemon=True)
        self._listener.start()

    def _listen(self, on_line: Callable[[str], object]) -> None:
        with self.process.stderr as printed:
            for line in printed:
                on_line(line.decode(errors="replace").replace("\r\n", "\n"))

    def _exchange(self, function: Callable[[], Any]) -> Any:
        pickle.dump(function, self.process.stdin, pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)  # written by our own child, never by a user's file

    def call(self, function: Callable[[], Any], poll: Callable[[], object]) -> Any:
        """Return what `function` returns in the child.

        `poll` runs here while we wait. If it raises, as Ctrl+C does, the child is killed.
        """
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(self._exchange, function)
            try:
                while not wait([answer], POLL_SECONDS).done:
                    poll()
            except BaseException:
                self._kill()
                raise
        try:
            return answer.result()
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(5)  # its pipes close a moment before its status is known
            raise ChildDied(f"ended with status {self.process.returncode}") from None

    def _kill(self) -> None:
        if self.process.poll() is None:
            if sys.platform != "win32" and hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
            else:
                _kill_tree(self.process.pid)
        self.process.wait()

    def close(self) -> None:
        """Kill the child and whatever it has started, such as compilers."""
        self._kill()
        self._listener.join(1)  # for its last lines
        self.process.stdout.close()
        with suppress(OSError):  # a request may be half written
            self.process.stdin.close()


def _kill_tree(pid: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        parent.suspend()  # so that it cannot start more children meanwhile
        try:
            for each in parent.children():
                _kill_tree(each.pid)
        finally:
            parent.kill()


def serve() -> None:
    """Answer the parent's calls. This is the child's main function."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The called code, and any program that it starts, must not touch those two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while requests.peek():
        pickle.dump(pickle.load(requests)(), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
