"""Ctrl-C and SIGTERM. All handlers of the package are set here; work sees only a list of signals heard.

A command turns both signals into "finish with the best so far". The library leaves them to its caller.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """For commands, so that they clean up and say what became of their work."""

    def terminate(*_: object) -> None:
        raise Terminated

    with _handled([signal.SIGTERM], terminate):
        yield


@contextmanager
def interrupts_held(
    answer: Callable[[], None], numbers: Iterable[int] = (signal.SIGINT, signal.SIGTERM)
) -> Iterator[list[int]]:
    """Answer each signal and add it to the list, but let the work go on."""
    heard: list[int] = []

    def hear(number: int, _: object) -> None:
        heard.append(number)
        answer()

    try:
        with _handled(numbers, hear):
            yield heard
    except KeyboardInterrupt:  # the planner gives up when it has no plan to lose
        if signal.SIGTERM in heard:
            raise Terminated from None
        raise


def ctrl_c_held(answer: Callable[[], None]) -> AbstractContextManager[list[int]]:
    """For the library. It holds Ctrl-C only, and only if the caller has set no handler of its own.

    So stopping a cell of a notebook gives the best result so far, and every other signal is passed on.
    """
    is_unclaimed = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return interrupts_held(answer, [signal.SIGINT] * is_unclaimed)


@contextmanager
def interrupts_deferred(answer: Callable[[], None]) -> Iterator[list[int]]:
    """Hold them, and afterwards let each kind do what it would have done."""
    heard: list[int] = []
    try:
        with interrupts_held(answer) as heard:
            yield heard
    finally:
        for number in sorted(set(heard), reverse=True):  # SIGTERM first, since Ctrl-C raises
            signal.raise_signal(number)


def tell_at_once(text: str) -> None:
    """Write to standard error from a signal handler, which may have cut into any buffer or lock."""
    with suppress(OSError):
        os.write(2, f"{text}\n".encode())


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other hears signals
            for number in numbers:
                # None is a handler from outside Python, which could not be put back.
                if (previous := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, previous)
                    signal.signal(number, handler)
        yield
