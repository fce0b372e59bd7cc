"""One call's link to its caller: progress, the log, cancelling and caveats."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from satdwell.model.errors import CancelledError, Caveats, InputError, caveats_heard
from satdwell.model.progress import Found, Progress, awaited, in_background, silent

if TYPE_CHECKING:
    import pandas as pd

ProgressFunction = Callable[[str, float], object]

LOG = logging.getLogger("satdwell")
_LOG_EVERY_S = 5.0  # so that a long stage does not look hung


class Supervisor:
    """It is the `Progress` of the call. Every wait reports to it, so that is where a cancel takes effect."""

    def __init__(self, show: Progress, cancel: threading.Event | None, caveats: Caveats) -> None:
        self._show = show
        self._cancel = cancel
        self.caveats = caveats
        self._signals: list[int] | None = None
        self._stage: str | None = None
        self._share = 0.0
        self._began_s = self._logged_s = 0.0

    def __call__(self, stage: str, fraction: float, note: str = "") -> None:
        now_s = time.monotonic()
        if stage != self._stage:
            self.end_stage()
            LOG.info("%s", stage)
            self._stage = stage
            self._began_s = self._logged_s = now_s
        self._share = min(max(self._share, float(fraction)), 1.0)
        if now_s - self._logged_s >= _LOG_EVERY_S:
            LOG.info("%s: %.0f%%%s", stage, 100 * self._share, note and f", {note}")
            self._logged_s = now_s
        self._show(stage, self._share, note)
        if not (self._cancel and self._cancel.is_set()):
            return
        if self._signals is None:
            raise CancelledError(f"Cancelled in the stage {stage!r}, before there was a result.")
        if not self._signals:
            self._signals += [signal.SIGINT] * 2  # the second one gives up on the compiler

    def end_stage(self) -> None:
        if self._stage is None:
            return
        if self._share < 1:
            self._show(self._stage, 1.0)
        LOG.info("%s took %.2f s", self._stage, time.monotonic() - self._began_s)
        self._stage = None
        self._share = 0.0

    def run(self, stage: str, job: Callable[[], Found]) -> Found:
        """For a job that reports nothing. After a cancel, it ends by itself in the background."""
        self(stage, 0)
        if self._cancel is None:
            return job()
        return awaited(in_background(job), lambda: self(stage, 0))

    @contextmanager
    def holding(self, signals_held: AbstractContextManager[list[int]]) -> Iterator[list[int]]:
        """From here on a cancel counts as a signal, which ends the work with the best so far."""
        with signals_held as self._signals:
            try:
                yield self._signals
            except KeyboardInterrupt:
                if self._cancel and self._cancel.is_set():
                    raise CancelledError("Cancelled before there was a result.") from None
                raise

    def with_caveats(self, table: "pd.DataFrame") -> "pd.DataFrame":
        table.attrs |= vars(self.caveats)
        return table


@contextmanager
def supervised(show: Progress = silent, cancel: threading.Event | None = None) -> Iterator[Supervisor]:
    with caveats_heard() as caveats:
        supervisor = Supervisor(show, cancel, caveats)
        yield supervisor
        supervisor.end_stage()


def library_call(
    progress: ProgressFunction | None = None, cancel: threading.Event | None = None
) -> AbstractContextManager[Supervisor]:
    """With the public arguments of these names."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress: expected a function of a stage and a share, not {progress!r}.")
    if cancel is not None and not callable(getattr(cancel, "is_set", None)):
        raise InputError(f"cancel: expected a threading.Event, not {cancel!r}.")

    def show(stage: str, fraction: float, note: str = "") -> None:
        if progress is not None:
            progress(stage, fraction)

    return supervised(show, cancel)
