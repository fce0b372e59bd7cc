"""Which fleet to attempt next. One more satellite can be worse, since it has other patterns."""

import math
from collections import Counter, defaultdict

import numpy as np

from satdwell.study.search.incumbents import Incumbents, is_on_front
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.size_search import SizeSpec
from satdwell.study.search.space import ANY, Shape

_FIRST_SIZES = 6
_SETTLED = 12  # attempts without a smaller fleet, after which its neighbours are all tried
_BELOW, _ABOVE = 6, 3
_EFFORTS = (1, 1, 2, 4)  # for a size that has failed before: some problems want many attempts, some long ones
# The chances of an attempt: to go on from a design in which the screen saw no fault; to fill in the front;
# to try a new size; and else to go back to one of those that came nearest.
_GO_ON, _FRONT, _NEW, _NEAREST = 0.4, 0.25, 0.7, 0.75


def shapes_of(problem: SearchProblem) -> list[Shape]:
    """The cheapest first."""
    shapes = {
        Shape(size, ANY if problem.plane_cost is None else planes)
        for size in problem.space.sizes()
        for planes, _ in problem.space.patterns(size)
    }
    return sorted(sorted(shapes), key=Incumbents(problem).cost)


class SizeChooser:
    def __init__(self, problem: SearchProblem) -> None:
        self._seed = problem.seed
        self._counts_planes = problem.plane_cost is not None
        sizes = problem.space.sizes()
        self._shapes = shapes_of(problem)
        self.tried: Counter[Shape] = Counter()
        ranks = np.geomspace(len(sizes), 1, _FIRST_SIZES).round().astype(int).tolist()
        # The largest comes last, since it is the slowest to measure.
        self._first = [Shape(sizes[rank - 1]) for rank in dict.fromkeys([*ranks[1:], *ranks])]

    def is_settled(self, incumbents: Incumbents) -> bool:
        """Nothing smaller is allowed."""
        return incumbents.candidates()[:1] == self._shapes[:1] and not self._neighbours(incumbents)

    def next_spec(self, number: int, incumbents: Incumbents, limit_s: float) -> SizeSpec:
        random = np.random.default_rng([self._seed, number, 1])
        shape = self._first[number] if number < len(self._first) else self._shape(incumbents, random)
        effort = int(random.choice(_EFFORTS)) if shape in incumbents.scores else 1
        self.tried[shape] += 1
        best = incumbents.by_shape.get(shape)
        start = None
        misses = incumbents.misses
        if best and best.possible and random.random() < _GO_ON:
            start, misses = best.row, list(dict.fromkeys([*best.misses, *misses]))
        return SizeSpec(
            number, shape, effort, incumbents.scores.get(shape, math.inf), start, tuple(misses), limit_s
        )

    def _cheaper(self, incumbents: Incumbents) -> list[Shape]:
        candidates = incumbents.candidates()
        return self._shapes[: self._shapes.index(candidates[0])] if candidates else self._shapes

    def _neighbours(self, incumbents: Incumbents) -> list[Shape]:
        """Those of the cheapest fleet that have not been tried."""
        place = len(self._cheaper(incumbents))
        near = self._shapes[max(0, place - _BELOW) : place + 1 + _ABOVE]
        return [shape for shape in near if shape not in self.tried]

    def _shape(self, incumbents: Incumbents, random: np.random.Generator) -> Shape:
        wanted = self._cheaper(incumbents)
        neighbours = self._neighbours(incumbents)
        if neighbours and (incumbents.since_smaller >= _SETTLED or not wanted):
            return neighbours[-1]
        if self._counts_planes and random.random() < _FRONT:
            candidates = incumbents.candidates()
            wanted = [
                each for each in self._shapes if each not in candidates and is_on_front(each, candidates)
            ] or wanted
        missed = [shape for shape in wanted if shape in incumbents.by_shape]
        if random.random() < _NEW and (new := self._new(incumbents, wanted, missed, random)):
            return new
        if missed and random.random() < _NEAREST:
            missed.sort(
                key=lambda shape: (incumbents.scores[shape], incumbents.design(shape).shortfall, -shape.size)
            )
            return missed[min(random.geometric(0.7), len(missed)) - 1]
        return wanted[-int(len(wanted) ** (random.random() ** 2) + 0.5)]

    def _new(
        self, incumbents: Incumbents, wanted: list[Shape], missed: list[Shape], random: np.random.Generator
    ) -> Shape | None:
        """One that has not been tried, with more satellites or more planes than any that has missed."""
        by_planes = defaultdict(list)
        for shape in wanted:
            if shape not in self.tried and not any(
                shape.size <= size and shape.planes <= planes for size, planes in missed
            ):
                by_planes[shape.planes].append(shape)
        if not by_planes:
            return None
        line = list(by_planes.values())[int(len(by_planes) * random.random() ** 2)]
        # Until so many planes have done once, the largest fleet shows soonest whether they can.
        has_done = line[0].planes == ANY or any(
            each.planes == line[0].planes for each in incumbents.candidates()
        )
        return line[len(line) // 2] if has_done else line[-1]
