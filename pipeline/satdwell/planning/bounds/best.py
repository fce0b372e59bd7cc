"""The best upper bound known, of those that no plan has beaten."""

import math
from fractions import Fraction

from satdwell.compiled import is_checked


class Bound:
    def __init__(self, ceiling: float, quantum: Fraction, tolerance: float) -> None:
        """Every plan's value is a multiple of `quantum`, unless that is 0."""
        self.ceiling = ceiling
        self.tolerance = tolerance
        self.beaten: list[str] = []
        self._quantum = quantum
        self._offers: dict[tuple[str, ...], float] = {}  # by a relaxation, and those that it rests on

    @property
    def by_relaxation(self) -> dict[str, float]:
        """The least that each has given, but for what rests on one that was beaten."""
        least: dict[str, float] = {}
        for names, bound in self._offers.copy().items():  # another thread may be adding one
            if set(names).isdisjoint(self.beaten):
                least[names[0]] = min(bound, least.get(names[0], math.inf))
        return least

    @property
    def value(self) -> float:
        return min([self.ceiling, *self.by_relaxation.values()])

    def offer(self, bound: float, *names: str) -> None:
        if self._quantum > 2 * self.tolerance and bound < math.inf:
            bound = float(math.floor((bound + self.tolerance) / self._quantum) * self._quantum)
        self._offers[names] = min(bound, self._offers.get(names, math.inf))

    def is_met_by(self, value: float) -> bool:
        """Whether a valid plan of this value is optimal. A relaxation that it beats is dropped first."""
        while wrong := [name for name, bound in self.by_relaxation.items() if value > bound + self.tolerance]:
            assert not is_checked(), f"{value} is above {self.by_relaxation}"
            self.beaten.append(wrong[0])  # those that rest on it came later, and go with it
        return value >= self.value - self.tolerance
