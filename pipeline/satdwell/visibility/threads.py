"""Threads for compiled code, so that the caller's is always free to take a Ctrl-C."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from numba.core import event

from satdwell.compiled import usable_cores
from satdwell.visibility.prediction import Indices


@contextmanager
def haltable_pool() -> Iterator[tuple[Executor, Indices]]:
    """A thread for each core, and the flag that tells their kernels to give up when the block is left."""
    threads: set[int] = set()
    pool = ThreadPoolExecutor(usable_cores(), initializer=lambda: threads.add(threading.get_ident()))
    halt = np.zeros(1, np.int64)
    try:
        yield pool, halt
    finally:
        halt[0] = 1
        with event.install_listener("numba:run_pass", _StopCompiling(threads)):
            pool.shutdown(cancel_futures=True)


class _StopCompiling(event.Listener):  # type: ignore[misc]
    """On a first run the threads are in numba's compiler, which would go on for seconds."""

    def __init__(self, threads: set[int]) -> None:
        self._threads = threads

    def on_start(self, _: object) -> None:
        if threading.get_ident() in self._threads:
            raise KeyboardInterrupt

    def on_end(self, _: object) -> None:
        pass
