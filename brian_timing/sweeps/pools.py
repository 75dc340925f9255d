"""Runs the pieces of a sweep or a comparison, on local threads or on Dask workers."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from .. import work
from ..engine.brian.process import pickled
from ..errors import InputError, SimulationError, listed, notify
from ..version import __version__
from . import library

CONNECT_SECONDS = 5
_REMEDY = "Install the same on all."


class Task(Protocol):
    """A piece of a sweep or of a comparison."""

    @property
    def point(self) -> int: ...

    @property
    def number(self) -> int: ...

    def compute(self, job: work.Work | None = None) -> bytes: ...


@dataclass(frozen=True)
class Pool:
    submit: Callable[
        [Task], Future[Any]
    ]  # the future has bytes, or a message if the worker is unfit
    slots: Callable[[], int]  # counts the threads, and raises if the scheduler has gone


@contextmanager
def local(jobs: int, n_pieces: int) -> Iterator[Pool]:
    """Run on threads. They suffice because kernels release the GIL, and Brian runs in children."""
    threads = min(jobs, n_pieces)
    job = work.Work(jobs // threads, show_progress=False, cancelled=threading.Event())
    executor = ThreadPoolExecutor(threads)
    try:
        yield Pool(lambda piece: executor.submit(piece.compute, job), lambda: threads)
    finally:
        job.cancelled.set()
        executor.shutdown(cancel_futures=True)


def _worker_task(version: str, source: str) -> Callable[..., Any]:
    # A closure is pickled by value, so it runs even if the worker has another release, or none.
    def difference() -> str | None:
        import importlib

        try:
            found = importlib.import_module("brian_timing").__version__
        except ImportError:
            return f"has no brian_timing, and the client has version {version}"
        if found != version:
            return f"has brian_timing version {found}, and the client has {version}"
        try:
            from .library import source_digest
        except ImportError:
            pass
        else:
            if source_digest() == source:
                return None
        return f"has brian_timing version {found}, but from other source than the client's"

    def task(call: bytes | None = None, dask_worker: Any = None) -> bytes | str | None:
        import pickle

        import distributed

        if complaint := difference():
            worker = dask_worker or distributed.get_worker()
            name = "" if worker.name == worker.address else f"{worker.name!r} "
            return f"The Dask worker {name}at {worker.address} {complaint}."
        return None if call is None else pickle.loads(call)()

    return task


def _import_brian_on_workers(client: Any) -> None:
    """Make each worker import Brian2 on its main thread, including workers that join later.

    The import installs a Ctrl+C handler, which Python forbids on the threads that run tasks.
    """
    from distributed import WorkerPlugin

    class ImportBrian(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            import brian2  # noqa: F401

    client.register_plugin(ImportBrian(), name="brian_timing-import-brian2")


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
    """Run on Dask. `scheduler` is an address, or a `distributed.Client` that we leave open."""
    with ExitStack() as stack:
        is_address = isinstance(scheduler, str)
        client = stack.enter_context(_connect(scheduler)) if is_address else scheduler
        if not hasattr(client, "get_executor"):
            raise InputError(
                f"scheduler must be an address or a distributed.Client, got {scheduler!r}."
            )
        task = _worker_task(__version__, library.source_digest())
        if complaints := sorted(filter(None, client.run(task).values())):
            raise InputError(f"{listed(complaints, separator=' ')} {_REMEDY}")
        _import_brian_on_workers(client)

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


def compute(
    pieces: Iterator[Task], pool: Pool, save: Callable[[int, int, bytes], None]
) -> dict[int, str]:
    """Compute and save the pieces, and return the error of each point that failed.

    Only a few pieces are submitted at a time, so memory does not grow with the size of the sweep.
    """
    errors: dict[int, str] = {}
    running: dict[Future[Any], Task] = {}
    slots, asked = pool.slots(), time.monotonic()
    while True:
        if time.monotonic() > asked + 1:
            slots, asked = pool.slots(), time.monotonic()
        # With many more pieces than threads, Dask would queue some behind a busy worker.
        for piece in itertools.islice(pieces, max(max(slots * 5 // 4, 1) - len(running), 0)):
            running[pool.submit(piece)] = piece
        if not running:
            return errors
        for future in wait(running, work.POLL_SECONDS, FIRST_COMPLETED).done:
            piece = running.pop(future)
            try:
                content = future.result()
            except CancelledError:
                raise SimulationError(
                    "The scheduler cancelled the work. Run it again to resume."
                ) from None
            except Exception as error:
                errors[piece.point] = f"{type(error).__name__}: {error}"
            else:
                if isinstance(content, str):
                    raise InputError(f"{content} {_REMEDY}")
                save(piece.point, piece.number, content)
            work.current().advance(1)
