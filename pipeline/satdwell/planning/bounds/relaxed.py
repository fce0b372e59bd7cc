"""The problem that the relaxations bound, and what they have proven of it so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satdwell.planning.bounds.best import Bound
from satdwell.planning.bounds.patrols import alone_and_chances
from satdwell.planning.bounds.tanks import with_sending_billed
from satdwell.planning.build.openings import Openings, find_openings, only
from satdwell.planning.core.arrays import NEVER, Ints, select
from satdwell.planning.core.problem import OpeningRows, Problem, with_cycles
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.rules.latency import within_reach_of_a_contact
from satdwell.planning.value.objective import value_tolerance
from satdwell.planning.value.potential import ceiling, value_quantum


@dataclass
class Relaxed:
    """Every contact runs in it. Groups of cycles have their own bounds, so that proofs add up."""

    problem: Problem
    pinned: Schedule
    openings: Openings  # a patrol has none, and its first slot has its whole potential
    chances: OpeningRows  # of the patrols
    with_most_power: Callable[[Problem], Problem]
    bound: Bound

    def __post_init__(self) -> None:
        self.forget_groups()

    def forget_groups(self) -> None:
        """So that other groups can be bounded. The best bound so far stays."""
        # A group's bound, spread over its cycles. Only sums over whole groups mean anything.
        self.shares = self.openings.potential.copy()
        self._settled = (np.diff(self.openings.edges) == 0) | (self.openings.potential == 0)

    def settles(self, cycles: Ints, bound: float, value: float) -> bool:
        """Take a bound on a group of cycles; return whether their `value` reaches the best one known.

        The group must hold whole any earlier one that it meets.
        """
        if bound < self.shares[cycles].sum():
            self.shares[cycles] = bound / len(cycles)
            self._settled[cycles] = False
        self._settled[cycles] |= self.shares[cycles].sum() <= value + self.bound.tolerance
        return bool(self._settled[cycles].all())

    def unsettled(self) -> OpeningRows:
        """The openings of the cycles whose best value is not yet proven."""
        return select(self.paying, ~self._settled[self.paying["cycle"]])

    def with_settled(self, bound: float) -> float:
        """A bound on the plan, from one on the unsettled cycles."""
        return float(self.shares[self._settled].sum()) + bound

    def with_others(self, cycles: Ints, bound: float) -> float:
        """A bound on the plan, from one on these cycles, whatever groups they are in."""
        return float(np.delete(self.openings.potential, cycles).sum()) + bound

    @cached_property
    def paying(self) -> OpeningRows:
        return select(self.openings.rows, self.openings.rows["potential"] > 0)

    @cached_property
    def paying_cycles(self) -> Ints:
        return np.unique(self.paying["cycle"])

    @cached_property
    def powered(self) -> Problem:
        return self.with_most_power(self.problem)

    @cached_property
    def billed(self) -> Problem:
        return with_sending_billed(self.powered)


def relax(
    every: Problem, pinned: Schedule, openings: Openings, unfinished: Mapping[int, float],
    under_way: Mapping[int, tuple[int, int]], with_most_power: Callable[[Problem], Problem],
) -> Relaxed:  # fmt: skip
    """`every` has every contact. A chain under way may go on or give way, so it gets the better for free."""
    problem = within_reach_of_a_contact(every)
    if problem is not every:
        openings = find_openings(problem, pinned)
    patrols, chances = alone_and_chances(problem, pinned, under_way)
    if granted := list(unfinished):
        problem = with_cycles(problem)
        pinned = pinned.copy()
        problem.cycles["pinned"][granted] = 0
        for cycle in granted:
            cut_chain(pinned, cycle, 0)
        openings = find_openings(problem, pinned)
        openings = only(openings, ~np.isin(openings.rows["cycle"], granted))
        openings.potential[granted] = np.maximum(openings.potential[granted], list(unfinished.values()))
        openings.longest_s[granted] = NEVER
    if patrols:
        is_slot = problem.cycles["max_revisit_s"] > 0
        openings = only(openings, ~is_slot[openings.rows["cycle"]])
        openings = openings._replace(potential=openings.potential * ~is_slot)
        openings.potential[list(patrols)] = list(patrols.values())
    quantum = value_quantum(problem, select(problem.cycles, openings.potential > 0))
    bound = Bound(ceiling(problem, unfinished), quantum, value_tolerance(problem))
    return Relaxed(problem, pinned, openings, chances, with_most_power, bound)
