"""The best upper bound known."""

import math
from fractions import Fraction


class Bound:
    def __init__(self, ceiling: float, quantum: Fraction, tolerance: float) -> None:
        """Every plan's value is a multiple of `quantum`, unless that is 0."""
        self.ceiling = ceiling
        self._quantum = quantum
        self.tolerance = tolerance
        self.by_relaxation: dict[str, float] = {}  # the least that each has given

    @property
    def value(self) -> float:
        return min(self.by_relaxation.values(), default=self.ceiling)

    def offer(self, relaxation: str, bound: float) -> None:
        if self._quantum > 2 * self.tolerance and bound < math.inf:
            bound = float(math.floor((bound + self.tolerance) / self._quantum) * self._quantum)
        self.by_relaxation[relaxation] = min(bound, self.by_relaxation.get(relaxation, math.inf))

    def is_met_by(self, value: float) -> bool:
        return value >= self.value - self.tolerance
