"""Where pieces run: local threads, or Dask's workers."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from ... import work
from ...engine.process import pickled
from ...errors import InputError, SimulationError, notify
from ...version import __version__
from .grid import Piece

CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Piece], Future[Any]]  # gives bytes, or text if the worker must not be used
    slots: Callable[[], int]  # also raises if the pool has gone


@contextmanager
def local(jobs: int, n_pieces: int) -> Iterator[Pool]:
    """Threads suffice: kernels release the GIL, and Brian runs in child processes."""
    threads = min(jobs, n_pieces)
    job = work.Work(jobs // threads, show_progress=False, cancelled=threading.Event())
    executor = ThreadPoolExecutor(threads)
    try:
        yield Pool(lambda piece: executor.submit(piece.compute, job), lambda: threads)
    finally:
        job.cancelled.set()
        executor.shutdown(cancel_futures=True)


def _worker_task(wanted: str) -> Callable[..., Any]:
    # A closure travels by value, so it runs on a worker with another release of ours, or none.
    def task(call: bytes | None = None) -> bytes | str | None:
        import importlib
        import pickle

        try:
            found = importlib.import_module("brian_timing").__version__
        except ImportError:
            found = "none"
        if found != wanted:
            return (
                f"A Dask worker has brian_timing version {found}, and the client has {wanted}. "
                "Install the same on both."
            )
        from brian_timing.engine import import_brian

        import_brian()
        if call is None:
            return None
        return pickle.loads(call)()

    return task


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Running on Dask needs the dask extra: pip install '.[dask]' in the checkout."
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error


@contextmanager
def on_dask(scheduler: Any) -> Iterator[Pool]:
    """`scheduler` is an address, or a `distributed.Client`, which is left open."""
    with ExitStack() as stack:
        is_address = isinstance(scheduler, str)
        client = stack.enter_context(_connect(scheduler)) if is_address else scheduler
        if not hasattr(client, "get_executor"):
            raise InputError(
                f"scheduler must be an address or a distributed.Client, got {scheduler!r}."
            )
        task = _worker_task(__version__)
        for complaint in client.run(task).values():
            if complaint:
                raise InputError(complaint)

        def slots() -> int:
            try:
                if client.status == "running":
                    return sum(client.nthreads().values())
            except OSError:
                pass
            raise SimulationError(
                "The Dask scheduler has gone. Finished pieces are saved; run again to resume."
            )

        if not slots():
            notify("The Dask scheduler has no workers yet. Waiting for some.")
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        yield Pool(lambda piece: executor.submit(task, pickled(piece.compute)), slots)
