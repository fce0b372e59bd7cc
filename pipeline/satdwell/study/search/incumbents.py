"""The best design of each shape so far, and what follows from them."""

import math

from satdwell.model.search import Design
from satdwell.study.search.points import Miss
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.size_search import SizeResult
from satdwell.study.search.space import ANY, PLANES, Shape

_MOST_MISSES = 24  # that are kept for all attempts; older ones were of designs that are long beaten
_LEADERS = 3


class Incumbents:
    """Without a cost for planes, a shape is only a size."""

    def __init__(self, problem: SearchProblem) -> None:
        self._plane_cost = problem.plane_cost
        self.by_shape: dict[Shape, SizeResult] = {}
        self.scores: dict[Shape, float] = {}
        self.misses: list[Miss] = []  # the latest first
        self.attempts = self.since_smaller = 0
        self._least_ever = math.inf

    def shape_of(self, result: SizeResult) -> Shape:
        return Shape(result.shape.size, ANY if self._plane_cost is None else int(result.row[PLANES]))

    def cost(self, shape: Shape) -> float:
        """A little more for each satellite, so that of two equal costs the smaller fleet wins."""
        return shape.size * (1 + 1e-9) + (self._plane_cost or 0) * shape.planes

    def add(self, result: SizeResult) -> None:
        shape = self.shape_of(result)
        self.attempts += result.is_attempt
        self.since_smaller += result.is_attempt
        if result.guest_row and result.design is None:
            return
        self.scores[shape] = min(result.score, self.scores.get(shape, math.inf))
        self.misses = list(dict.fromkeys([*result.misses, *self.misses]))[:_MOST_MISSES]
        if result.design is None:
            return
        known = self.by_shape.get(shape)
        if known is None or _rank(result) < _rank(known) or (result.is_check and result.row == known.row):
            self.by_shape[shape] = result
        if _may_meet(result) and self.cost(shape) < self._least_ever:
            self._least_ever = self.cost(shape)
            self.since_smaller = 0

    def share_settled(self, patience: float) -> float:
        return self.since_smaller / patience

    def summary(self) -> str:
        met, candidates = self.met(), self.candidates()
        found = f"smallest so far: {met[0].size:,}" if met else "none meets the goal yet"
        return found + (f", but {candidates[0].size:,} may" if candidates[:1] != met[:1] else "")

    def winners(self) -> list[SizeResult]:
        """What other variants should try."""
        return [self.by_shape[shape] for shape in (*self.met()[:1], *self.candidates()[:1])]

    def wants(self, shape: Shape) -> bool:
        """Whether another variant's winner of this shape could be a gain."""
        return all(self.cost(shape) < self.cost(each) for each in self.met()[:1])

    def design(self, shape: Shape) -> Design:
        design = self.by_shape[shape].design
        assert design, "only measured attempts are kept"
        return design

    def candidates(self) -> list[Shape]:
        """Those that meet the goal, or have done so as far as they were checked; the cheapest first."""
        return sorted((shape for shape, each in self.by_shape.items() if _may_meet(each)), key=self.cost)

    def met(self) -> list[Shape]:
        return [shape for shape in self.candidates() if self.design(shape).verdict == "met"]

    def to_check(self) -> list[Shape]:
        """The candidates that would be the answer, or lie on the front, if they passed."""
        candidates = self.candidates()
        return [
            shape
            for shape in candidates
            if self.design(shape).verdict == "open" and is_on_front(shape, candidates)
        ]

    def leaders(self) -> list[Shape]:
        """The cheapest that meet the goal; or else the one that is likeliest to."""
        nearest = sorted(self.by_shape, key=lambda shape: (self.design(shape).shortfall, self.cost(shape)))
        candidates = self.candidates()
        return self.met()[:_LEADERS] or [shape for shape in nearest if shape in candidates][:1] or nearest[:1]


def is_on_front(shape: Shape, others: list[Shape]) -> bool:
    return not any(
        each != shape and each.size <= shape.size and each.planes <= shape.planes for each in others
    )


def _may_meet(result: SizeResult) -> bool:
    verdict = result.design and result.design.verdict
    return verdict == "met" or (verdict == "open" and result.possible)


def _rank(result: SizeResult) -> tuple[bool, bool, float]:
    assert result.design
    return result.design.verdict != "met", not _may_meet(result), result.design.shortfall
