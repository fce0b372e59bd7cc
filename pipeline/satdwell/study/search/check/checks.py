"""A check of one design, sent to the workers stretch by stretch."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from satdwell.model.search import DesignCoverage, Recheck
from satdwell.study.search.check.evaluation import (
    CheckSpec,
    Evaluation,
    coverage_of,
    evaluate,
    recheck_of,
    verdict_of,
)
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.stretches import Stretch


class Errand(Protocol):
    """Work on a design, in one job or several."""

    @property
    def is_over(self) -> bool: ...
    @property
    def share_done(self) -> float: ...
    def send(self, queue: JobQueue) -> bool:
        """Submit its next job, if it has one."""
        ...


class Check:
    """Only an unbroken run of its first stretches counts, so that the answer is the same on any workers."""

    def __init__(
        self,
        problem: SearchProblem,
        spec: CheckSpec,
        stretches: Sequence[Stretch],
        stretch_s: float = 0,
        *,
        ends_on_a_miss: bool = False,
    ) -> None:
        """`stretch_s` is about how long one of them takes."""
        self.stretch_s = stretch_s
        self.problem, self.spec, self._ends_on_a_miss = problem, spec, ends_on_a_miss
        self._stretches, self._sent = stretches, 0
        self._arrived: dict[int, Evaluation] = {}
        self.parts: list[Evaluation] = []

    @property
    def is_over(self) -> bool:
        return len(self.parts) == len(self._stretches)

    @property
    def share_done(self) -> float:
        return len(self.parts) / len(self._stretches)

    def send(self, queue: JobQueue) -> bool:
        if self._sent >= len(self._stretches):
            return False
        take = partial(self._take, self._sent)
        queue.submit(self.problem, take, evaluate, self.spec, self._stretches[self._sent])
        self._sent += 1
        return True

    def _take(self, number: int, part: Evaluation) -> None:
        self._arrived[number] = part
        while not self.is_over and len(self.parts) in self._arrived:
            self.parts.append(self._arrived.pop(len(self.parts)))
            # Only a stretch with misses can have turned the verdict.
            if (
                self._ends_on_a_miss
                and self.parts[-1].misses
                and verdict_of(self.problem, self.recheck()) == "missed"
            ):
                self._stretches = self._stretches[: len(self.parts)]

    def recheck(self) -> Recheck:
        return recheck_of(self.problem, self.spec, self.parts, one_lost=self.spec.one_lost)

    def coverage(self) -> DesignCoverage:
        return coverage_of(self.parts)
