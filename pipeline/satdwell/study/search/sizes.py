"""Which fleet size to attempt next. One more satellite can be worse, since it has other patterns."""

import math
from bisect import bisect_left

import numpy as np

from satdwell.model.search import Design
from satdwell.study.search.attempts import Attempt, Order
from satdwell.study.search.problem import SearchProblem

_FIRST_SIZES = 6
_SETTLED = 12  # attempts without a smaller fleet, after which its neighbours are all tried
_BELOW, _ABOVE = 6, 3
_EFFORTS = (1, 1, 2, 4)  # for a size that has failed before: some problems want many attempts, some long ones


class Standings:
    """The best of each size so far."""

    def __init__(self, problem: SearchProblem) -> None:
        self._goal = problem.goal
        self.by_size: dict[int, Attempt] = {}
        self.scores: dict[int, float] = {}
        self.smallest: int | None = None  # that meets the goal
        self.since_smaller = 0  # attempts

    def add(self, attempt: Attempt) -> None:
        size = attempt.size
        self.since_smaller += 1
        self.scores[size] = min(attempt.score, self.scores.get(size, math.inf))
        if attempt.design is None:
            return
        shortfall = self._goal.shortfall(attempt.design.metrics)
        if size not in self.by_size or shortfall < self.shortfall(size):
            self.by_size[size] = attempt
        if shortfall == 0 and (self.smallest is None or size < self.smallest):
            self.smallest, self.since_smaller = size, 0

    def design(self, size: int) -> Design:
        design = self.by_size[size].design
        assert design, "only measured attempts are kept"
        return design

    def shortfall(self, size: int) -> float:
        return self._goal.shortfall(self.design(size).metrics)

    def leaders(self) -> list[int]:
        """The smallest sizes that meet the goal, or else the nearest one."""
        ranked = sorted(self.by_size, key=lambda size: (self.shortfall(size), size))
        return [size for size in ranked[:3] if self.shortfall(size) == 0] or ranked[:1]


class SizeChooser:
    def __init__(self, problem: SearchProblem) -> None:
        self._seed, self._sizes = problem.seed, problem.space.sizes()
        self.ordered: set[int] = set()
        rungs = np.geomspace(len(self._sizes), 1, _FIRST_SIZES).round().astype(int).tolist()
        # The largest comes last, since it is the slowest to measure.
        self._first = [self._sizes[rung - 1] for rung in dict.fromkeys([*rungs[1:], *rungs])]

    def is_settled(self, standings: Standings) -> bool:
        """Nothing smaller is allowed."""
        return standings.smallest == self._sizes[0] and not self._neighbours(standings)

    def order(self, number: int, standings: Standings, seconds: float) -> Order:
        random = np.random.default_rng([self._seed, number, 1])
        size = self._first[number] if number < len(self._first) else self._size(standings, random)
        effort = int(random.choice(_EFFORTS)) if size in standings.scores else 1
        self.ordered.add(size)
        best = standings.by_size.get(size)
        start = best.row if best and best.possible and random.random() < 0.4 else None
        return Order(number, size, effort, standings.scores.get(size, math.inf), start, seconds)

    def _smaller(self, standings: Standings) -> list[int]:
        return self._sizes[: bisect_left(self._sizes, standings.smallest or math.inf)]

    def _neighbours(self, standings: Standings) -> list[int]:
        """Those of the smallest fleet that have not been tried."""
        place = len(self._smaller(standings))
        near = self._sizes[max(0, place - _BELOW) : place + 1 + _ABOVE]
        return [size for size in near if size not in self.ordered]

    def _size(self, standings: Standings, random: np.random.Generator) -> int:
        smaller, neighbours = self._smaller(standings), self._neighbours(standings)
        if neighbours and (standings.since_smaller >= _SETTLED or not smaller):
            return neighbours[-1]
        missed = [size for size in smaller if size in standings.by_size]
        between = [size for size in smaller if size > max(missed, default=0) and size not in self.ordered]
        if between and random.random() < 0.7:
            return between[len(between) // 2]
        if missed and random.random() < 0.75:
            missed.sort(key=lambda size: (standings.shortfall(size), -size))
            return missed[min(random.geometric(0.7), len(missed)) - 1]
        return smaller[-int(len(smaller) ** (random.random() ** 2) + 0.5)]
