"""How long planning may go on: a clock or a count of work, and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from numba.core import event

from satdwell.compiled import COMPILING
from satdwell.model.progress import Progress

T = TypeVar("T")

# Fixed rather than one for each core, so that the same input gives the same plan on every machine.
LANES = 2


class Budget:
    """The clock stops while numba compiles, which happens on the first run only."""

    def __init__(self, time_limit_s: float | None, progress: Progress) -> None:
        self.timed = time_limit_s is not None
        self.limit_s = math.inf if time_limit_s is None else time_limit_s
        self.interrupted = False
        self.fraction, self.note = 0.0, ""
        self._progress = progress
        self._started = time.monotonic()
        self._compiling, self._paused = 0, 0.0

    @property
    def elapsed_s(self) -> float:
        return (self._paused if self._compiling else time.monotonic()) - self._started

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit_s - self.elapsed_s)

    def pause(self) -> None:
        if not self._compiling:
            self._paused = time.monotonic()
        self._compiling += 1

    def resume(self) -> None:
        if self._compiling == 1:
            self._started += time.monotonic() - self._paused
        self._compiling = max(0, self._compiling - 1)

    def run(self, stage: str, job: Callable[[], T]) -> T:
        """Do the job on another thread, while this one shows progress and hears Ctrl-C."""
        self.fraction, self.note = 0.0, ""
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        # A daemon, so that giving up does not have to wait for the compiler.
        threading.Thread(target=work, daemon=True).start()
        try:
            while wait([future], timeout=0.1).not_done:
                self._progress(
                    stage, self.fraction, "compiling, on the first run only" if self._compiling else self.note
                )
        except BaseException:
            self.interrupted = True
            raise
        result = future.result()
        self._progress(stage, 1.0, self.note)
        return result

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Take Ctrl-C as "finish now", and notice compiling."""

        def interrupt(*_: object) -> None:
            if self.interrupted and self._compiling:
                raise KeyboardInterrupt  # there is no plan to lose yet
            self.interrupted = True

        on_main_thread = threading.current_thread() is threading.main_thread()
        ours = on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            with event.install_listener(COMPILING, _Listener(self)):
                yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def on_start(self, _: Any) -> None:
        self.budget.pause()

    def on_end(self, _: Any) -> None:
        self.budget.resume()


def side_by_side(*jobs: Callable[[], None]) -> None:
    with ThreadPoolExecutor(LANES) as pool:
        for future in [pool.submit(job) for job in jobs]:
            future.result()
