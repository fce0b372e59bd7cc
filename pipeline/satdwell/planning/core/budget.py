"""How long planning may go on: a clock or a count of work, and Ctrl-C."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from numba.core import event

from satdwell.compiled import COMPILING
from satdwell.model.progress import Progress, in_background, silent

T = TypeVar("T")

# About what one core does in a second. Under a time limit it sizes the first round, and the bounds.
WORK_PER_S = 60_000_000
BATCH_WORK = 10_000_000  # that a kernel which fills a plan does between two looks at the clock
SPARE_S = 1.5  # so that a very short limit still gives each antenna to the satellite that needs it
SHORT = 0.1  # a stage with less than this share takes no longer under a generous limit than without one


class Budget:
    """The clock of one plan, and whether it has been interrupted. It stops while numba compiles."""

    def __init__(self, time_limit_s: float | None, progress: Progress, signals: Sequence[int] = ()) -> None:
        """`signals` grows as the caller hears them. The first one ends the search."""
        self.timed = time_limit_s is not None
        self.limit_s = math.inf if time_limit_s is None else time_limit_s
        self._signals, self._abandoned = signals, False
        self.fraction, self.note = 0.0, ""
        self._progress = progress
        self._started = time.monotonic()
        self._compiling, self._paused = 0, 0.0

    @property
    def interrupted(self) -> bool:
        return self._abandoned or bool(self._signals)

    @property
    def elapsed_s(self) -> float:
        return (self._paused if self._compiling else time.monotonic()) - self._started

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit_s - self.elapsed_s)

    def is_past(self, share: float) -> bool:
        """For steps that every plan needs: whether this share of the limit has gone, and a little more."""
        return self.elapsed_s >= share * self.limit_s + SPARE_S

    def pause(self) -> None:
        if not self._compiling:
            self._paused = time.monotonic()
        self._compiling += 1

    def resume(self) -> None:
        if self._compiling == 1:
            self._started += time.monotonic() - self._paused
        self._compiling = max(0, self._compiling - 1)

    def run(self, stage: str, job: Callable[[], T]) -> T:
        """Do the job on another thread, while this one shows progress and runs signal handlers."""
        self.fraction, self.note = 0.0, ""
        future = in_background(job)
        try:
            while wait([future], timeout=0.1).not_done:
                if len(self._signals) > 1 and self._compiling:
                    raise KeyboardInterrupt  # the user insists, and there is no plan to lose yet
                self._progress(stage, self.fraction, self.note)
        except BaseException:
            self._abandoned = True
            raise
        result = future.result()
        self._progress(stage, 1.0, self.note)
        return result

    def paused_while_compiling(self) -> AbstractContextManager[None]:
        listening: AbstractContextManager[None] = event.install_listener(COMPILING, _Listener(self))
        return listening


class Stint:
    """One stage's part of the budget: some work or, under a time limit, some seconds."""

    def __init__(self, budget: Budget, work: float, seconds: float, solver_effort: float = 0) -> None:
        self.solver_effort = solver_effort  # in CP-SAT's deterministic seconds
        self._budget, self._began_s, self._seconds = budget, budget.elapsed_s, seconds
        self.work = max(1.0, seconds * WORK_PER_S if budget.timed else work)
        self.spent = 0

    def interrupted(self) -> bool:
        return self._budget.interrupted

    def is_over(self) -> bool:
        """Whether its time is up or a signal has come. Any thread may ask, since work is not counted."""
        return self.interrupted() or (
            self._budget.timed and self._budget.elapsed_s - self._began_s >= self._seconds
        )

    def done(self) -> float:
        if self.is_over():
            return 1.0
        if self._budget.timed:
            return (self._budget.elapsed_s - self._began_s) / self._seconds
        return self.spent / self.work

    def left_s(self) -> float:
        left_s = self._began_s + self._seconds - self._budget.elapsed_s
        return max(0.0, left_s) if self._budget.timed else math.inf

    def part(self, share: float) -> Callable[[], float]:
        """A clock from 0 to 1 for this share of the time now left. Without a limit it waits for a signal."""
        since = self.done()
        return lambda: 1.0 if self.is_over() else (self.done() - since) / (share * (1 - since))

    def next_work(self, share: float) -> int:
        return math.ceil(self.work * min(share, 1.001 - self.done()))

    def spend(self, work: int, seconds: float) -> None:
        self.spent += work
        if self._budget.timed:  # follow the pace of the machine
            self.work = max(1.0, (self.work + work / max(seconds, 1e-4) * self._seconds) / 2)


def no_limit() -> Stint:
    """For a step so quick that it is taken even when the time is up."""
    return Stint(Budget(None, silent), math.inf, math.inf)


class Timetable:
    """Deals out shares of some work or, under a time limit, of the time that is left when it starts."""

    def __init__(self, budget: Budget, work: float, reserve_s: float) -> None:
        self._budget, self._work, self._until_s = budget, work, budget.limit_s - reserve_s
        self.span_s = 0.0

    def _left_s(self, spared: float) -> float:
        return self._until_s - self._budget.elapsed_s - spared * self.span_s

    def start(self) -> None:
        self.span_s = max(1e-9, self._left_s(0)) if self._budget.timed else 0.0

    @property
    def has_time_to_spare(self) -> bool:
        """Without a limit; or with one that holds two budgets without a limit."""
        return self._left_s(0) > 2 * self._work / WORK_PER_S

    def narrow(self, budgets: float, spared: float) -> bool:
        """Deal out at most the time of so many budgets without a limit. Return whether more is left."""
        self.start()
        wanted_s, most_s = budgets * max(1, self._work) / WORK_PER_S, (1 - spared) * self.span_s
        self.span_s = min(wanted_s, most_s)
        return wanted_s < most_s

    def is_over(self, spared: float = 0) -> bool:
        """Whether a signal has come, or no more than the share `spared` of the time is left."""
        return self._budget.interrupted or self._left_s(spared) <= 0

    def is_late(self, grace_s: float) -> bool:
        return self._budget.interrupted or self._left_s(0) <= -grace_s

    def stint(self, share: float, spared: float = 0, solver_effort: float = 0) -> Stint:
        span_s = min(self.span_s, self._work / WORK_PER_S) if share < SHORT else self.span_s
        return Stint(
            self._budget, share * self._work, min(share * span_s, self._left_s(spared)), solver_effort
        )

    def done(self, stint: Stint) -> float:
        """Roughly the share of the budget that is spent, for showing progress."""
        if self._budget.timed:
            return min(1.0, self._budget.elapsed_s / self._budget.limit_s)
        return min(1.0, stint.spent / max(1, self._work))


@contextmanager
def stopped_when(is_over: Callable[[], bool], stop: Callable[[], object]) -> Iterator[None]:
    """For a solver that does not look at our clock: another thread tells it to stop."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            if is_over():
                stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def on_start(self, _: Any) -> None:
        self.budget.pause()

    def on_end(self, _: Any) -> None:
        self.budget.resume()
