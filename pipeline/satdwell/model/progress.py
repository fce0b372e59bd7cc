"""How long work reports on itself."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Protocol, TypeVar

Found = TypeVar("Found")

_compiling: list[str] = []


class Progress(Protocol):
    def __call__(self, stage: str, fraction: float, note: str = "") -> None:
        """Called on the caller's thread, with the share of the stage that is done."""


def silent(stage: str, fraction: float, note: str = "") -> None:
    """The progress of a caller who shows none."""


def in_background(job: Callable[[], Found]) -> Future[Found]:
    """On a daemon, so that giving up does not have to wait for it. Its caveats are this thread's."""
    future: Future[Found] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[work], daemon=True).start()
    return future


def awaited(future: Future[Found], report: Callable[[], None]) -> Found:
    """Each report is a chance to cancel. On Windows, a wait without an end is also deaf to Ctrl-C."""
    while wait([future], timeout=0.2).not_done:
        report()
    return future.result()


@contextmanager
def noted_as_compiling(subject: str) -> Iterator[None]:
    _compiling.append(subject)
    try:
        yield
    finally:
        _compiling.remove(subject)


def compiling_note() -> str:
    """Empty unless some thread is compiling."""
    return "".join(f"compiling {subject}; see satdwell compile" for subject in _compiling[:1])
