"""A search without a goal: its incumbents, and which size to attempt next."""

from collections import Counter

import numpy as np

from satdwell.study.search.incumbents import Incumbents
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.size_best import is_perfect
from satdwell.study.search.size_search import SizeResult, SizeSpec
from satdwell.study.search.sizes import SizeChooser, shapes_of
from satdwell.study.search.space import Shape
from satdwell.study.search.stretches import spread_order

_GAIN = 0.01  # a smaller share is kept, but does not renew the search's patience
_GO_ON = 0.25  # the chance that an attempt starts from the best of its size
_EFFORTS = (1, 1, 2)
_FOR_GOOD = 10**9  # as the attempts without a gain, where none is possible


class BestOfEach(Incumbents):
    """`since_smaller` is the fewest attempts that any size has had without a gain."""

    def __init__(self, problem: SearchProblem) -> None:
        super().__init__(problem)
        self._best_by = problem.best_by
        self.done: Counter[Shape] = Counter()
        self.stale = dict.fromkeys(shapes_of(problem), 0)

    def add(self, result: SizeResult) -> None:
        shape = self.shape_of(result)
        self.attempts += result.is_attempt
        self.done[shape] += result.is_attempt
        self.stale[shape] += result.is_attempt
        known = self.by_shape.get(shape)
        if result.design and (known is None or _rank(result) < _rank(known)):
            if known is None or known.score - result.score > _GAIN * abs(known.score):
                self.stale[shape] = 0
            if is_perfect(result, self._best_by):
                self.stale[shape] = _FOR_GOOD
            self.by_shape[shape] = result
        self.since_smaller = min(self.stale.values())

    def share_settled(self, patience: float) -> float:
        return float(np.mean([min(each / patience, 1) for each in self.stale.values()]))

    def summary(self) -> str:
        return f"{len(self.by_shape):,} of {len(self.stale):,} sizes have a design"

    def winners(self) -> list[SizeResult]:
        return list(self.by_shape.values())

    def wants(self, shape: Shape) -> bool:
        return self.stale[shape] < _FOR_GOOD

    def to_check(self) -> list[Shape]:
        return []  # each attempt measures the whole span

    def leaders(self) -> list[Shape]:
        return sorted(self.by_shape, key=lambda shape: (_rank(self.by_shape[shape]), self.cost(shape)))[:1]


def _rank(result: SizeResult) -> tuple[bool, float]:
    assert result.design
    return result.design.verdict != "met", result.score


class EverySize(SizeChooser):
    """Any first few sizes are spread over the range. Then it takes the one that has gained most lately."""

    def is_settled(self, incumbents: Incumbents) -> bool:
        return incumbents.since_smaller >= _FOR_GOOD

    def next_spec(self, number: int, incumbents: Incumbents, limit_s: float) -> SizeSpec:
        assert isinstance(incumbents, BestOfEach)
        random = np.random.default_rng([self._seed, number, 1])

        def turn(shape: Shape) -> tuple[bool, int, int]:
            under_way = max(self.tried[shape] - incumbents.done[shape], 0)
            return shape in self.tried, incumbents.stale[shape] + under_way, self.tried[shape]

        shape = min((self._shapes[-1 - place] for place in spread_order(len(self._shapes))), key=turn)
        self.tried[shape] += 1
        best = incumbents.by_shape.get(shape)
        if best is None or _rank(best)[0]:
            return SizeSpec(number, shape, limit_s=limit_s)
        start = best.row if random.random() < _GO_ON else None
        return SizeSpec(number, shape, int(random.choice(_EFFORTS)), best.score, start, limit_s=limit_s)
