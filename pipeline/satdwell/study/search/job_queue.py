"""The jobs of a study's searches on the workers, and their clock."""

import math
import pickle
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from numba.core import event

from satdwell.study.fingerprints import Installation, installation
from satdwell.study.jobs import unpack
from satdwell.study.search.context import SearchContext
from satdwell.study.search.problem import SearchProblem
from satdwell.study.workers import Workers

Job = Callable[..., Any]  # whose first argument is the `SearchContext`
_TICK_S = 0.05
PROBLEMS_KEPT = 32  # by a worker, since variants take turns; each holds some megabytes


@dataclass
class _Account:
    problem: SearchProblem  # held, so that no other gets its id
    packed: bytes
    running: int = 0
    spent_s: float = 0


class JobQueue:
    def __init__(self, workers: Workers, began_s: float, limit_s: float | None, signals: list[int]) -> None:
        """`began_s` is on the monotonic clock."""
        self._workers = workers
        self._accounts: dict[int, _Account] = {}
        self._signals = signals
        self._began_s, self.limit_s = began_s, limit_s or math.inf
        self._running: dict[Future[Any], tuple[_Account, Callable[[Any], None], Job, tuple[Any, ...]]] = {}
        self.worker_count = max(1, workers.count())

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began_s

    @property
    def left_s(self) -> float:
        return self.limit_s - self.elapsed_s

    @property
    def is_timed(self) -> bool:
        return self.limit_s < math.inf

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    @property
    def has_room(self) -> bool:
        """Under a time limit no job waits in a queue, since what is most urgent may change."""
        return len(self._running) < self.worker_count * (1 if self.is_timed else 2)

    def use_by(self, problem: SearchProblem) -> tuple[int, float]:
        """The workers that it has now, and the seconds that it has had."""
        account = self._accounts.get(id(problem))
        return (account.running, account.spent_s) if account else (0, 0)

    def submit(self, problem: SearchProblem, take: Callable[[Any], None], job: Job, *arguments: Any) -> None:
        if id(problem) not in self._accounts:
            self._accounts[id(problem)] = _Account(problem, pickle.dumps(problem))
        account = self._accounts[id(problem)]
        account.running += 1
        future = self._workers.submit(_work, installation(), account.packed, job, *arguments)
        self._running[future] = account, take, job, arguments

    def collect(self) -> None:
        """Hand over the results that arrive within a moment."""
        for future in wait(self._running, _TICK_S, FIRST_COMPLETED).done:
            account, take, job, arguments = self._running.pop(future)
            account.running -= 1
            if future.cancelled():  # by a scheduler that was restarted
                self.submit(account.problem, take, job, *arguments)
            elif not (self._signals and future.exception()):
                result, took_s, compiling_s = future.result()
                account.spent_s += took_s - compiling_s
                self._began_s += compiling_s / self.worker_count  # as in planning, the clock stops for that
                take(result)
        self.worker_count = max(1, self._workers.count())


def _work(wanted: Installation, packed: bytes, job: Job, *arguments: Any) -> tuple[Any, float, float]:
    began_s = time.monotonic()
    compiling_s: list[float] = []
    with event.install_timer("numba:compile", compiling_s.append):
        result = job(_context_of(packed, *wanted.items()), *arguments)
    return result, time.monotonic() - began_s, sum(compiling_s)


@lru_cache(maxsize=PROBLEMS_KEPT)
def _context_of(packed: bytes, *wanted: tuple[str, str]) -> SearchContext:
    return SearchContext(unpack(dict(wanted), packed))
