"""Where jobs run: on this machine's cores, or on a Dask cluster."""

import math
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from satdwell.compiled import can_start_python
from satdwell.model.errors import InputError, warn

CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    count: Callable[[], int]  # the jobs that can run at once, for now


def open_workers(scheduler: str | None, jobs: float = math.inf) -> AbstractContextManager[Workers]:
    """With fewer `jobs` than cores, each gets several threads."""
    if scheduler is not None:
        return _cluster(scheduler)
    return _local(jobs) if can_start_python() else _in_this_process()


@contextmanager
def _in_this_process() -> Iterator[Workers]:
    """One job at a time, which then has all the cores."""
    thread = ThreadPoolExecutor(1)
    try:
        yield Workers(thread.submit, lambda: 1)
    finally:
        thread.shutdown(cancel_futures=True)


@contextmanager
def _local(jobs: float) -> Iterator[Workers]:
    # Unlike multiprocessing, loky does not run the caller's script again in each worker.
    import loky
    from loky.process_executor import BrokenProcessPool

    cores = loky.cpu_count()
    share = {"NUMBA_NUM_THREADS": os.environ.get("NUMBA_NUM_THREADS") or str(max(1, int(cores / jobs)))}
    # A pool for each core: a process that dies breaks its whole pool, and should fail only its own job.
    idle: queue.LifoQueue[Any] = queue.LifoQueue()
    pools: list[Any] = []
    guard, closed = threading.Lock(), threading.Event()

    def attempt(job: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with guard:
            if closed.is_set():
                return None
            if idle.empty():
                pools.append(
                    loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=share)
                )
                idle.put(pools[-1])
            pool = idle.get()
            future = pool.submit(job, *arguments)
        if not isinstance(future.exception(), BrokenProcessPool):
            idle.put(pool)
        return future.result()

    def run(job: Callable[..., Any], *arguments: Any) -> Any:
        for _ in range(2):
            with suppress(BrokenProcessPool):
                return attempt(job, arguments)
        raise InputError("Its process died twice, perhaps for lack of memory.")

    threads = ThreadPoolExecutor(cores)
    try:
        yield Workers(lambda *call: threads.submit(run, *call), lambda: cores)
    finally:
        with guard:
            closed.set()
        for pool in pools:
            pool.shutdown(kill_workers=True)
        threads.shutdown(cancel_futures=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C and SIGTERM to the study, and end with it even if it is killed."""
    import psutil

    def watch() -> None:
        # Not by os.getppid(), which on Windows stays the same when the parent is gone.
        with suppress(psutil.Error):
            study = psutil.Process(parent)
            while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: Dask is not installed. Run: pip install 'satdwell[cluster]'") from None
    lost = f"scheduler: no Dask scheduler answers at {address!r}. Check the address, and that it is running."
    if not str(address).strip():  # Dask would start a cluster of its own
        raise InputError(lost)
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(lost) from None

    def count() -> int:
        try:
            threads = sum(client.nthreads().values()) if client.status == "running" else None
        except (OSError, CancelledError):
            threads = None
        if threads is None:
            raise InputError(f"{lost} The results so far are kept in the output folder.")
        return int(threads)

    with client:
        if not count():
            warn(f"The scheduler at {address} has no workers yet. Waiting for them.")
        yield Workers(client.get_executor(pure=False).submit, count)
