"""Which bounds are tried on a problem, and with how much of the budget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from satdwell.planning.bounds.best import Bound
from satdwell.planning.bounds.knapsack import knapsack_bound
from satdwell.planning.bounds.lagrangian import lagrangian_bounds
from satdwell.planning.bounds.paths import path_bounds, single_cycles
from satdwell.planning.core.budget import WORK_PER_S, Stint
from satdwell.planning.core.objective import objective
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.openings import Openings
from satdwell.planning.rules.checks import DUTY, STORAGE

MOST_FLOW_ARCS = 400_000
# The integer model does not see turns, so with them it seldom proves much, and gets a share of its effort.
MOST_SLEWING_OPENINGS, SLEWING_EFFORT = 300, 0.1


@dataclass
class Relaxations:
    """Of a problem in which every contact runs. OR-Tools is imported late: it is slow, and often unused."""

    problem: Problem
    pinned: Schedule
    openings: Openings

    def __post_init__(self) -> None:
        self.bound = Bound(self.problem, self.openings)

    def _slews(self) -> bool:
        return bool(self.problem.satellites["arc_row"].any())

    def count_satellite_time(self) -> None:
        openings, pinned = self.openings, self.problem.cycles["pinned"]
        cycles = np.flatnonzero((np.diff(openings.edges) > 0) & (openings.potential > 0) & (pinned == 0))
        self.bound.of_some("knapsack", cycles, knapsack_bound(self.problem, cycles, openings.potential))

    def prove(self, plan: Schedule, effort: float, stint: Stint, is_enough: Callable[[], bool]) -> None:
        """Bound small groups of cycles with the integer model."""
        if self._slews():
            if len(self.openings.rows) > MOST_SLEWING_OPENINGS:
                return
            effort *= SLEWING_EFFORT
        from satdwell.planning.bounds.exact import Exact

        exact = Exact(self.problem, self.pinned, self.openings, self.bound, effort, stint.is_over)
        for _ in exact.tighten(plan):
            if is_enough():
                return

    def tighten(self, plan: Schedule, stint: Stint) -> None:
        """Lower the bound towards this plan's value."""
        problem, openings, work = self.problem, self.bound.unsettled_openings(), stint.work
        if not len(openings):
            return
        limited, asked = (
            problem.satellites["rules"] & (STORAGE | DUTY) != 0,
            problem.cycles.take(openings["cycle"]),
        )
        if limited.any() or asked["max_gap_s"].any() or (asked["min_duration_s"] < asked["duration_s"]).any():
            from satdwell.planning.bounds.flow import flow_bound

            self.bound.of_unsettled(
                "flow", flow_bound(problem, self.pinned, openings, int(min(work / 4000, MOST_FLOW_ARCS)))
            )
        if (limited & (problem.satellites["simultaneous"] != 0)).any() and not stint.is_over():
            from satdwell.planning.bounds.sharing import sharing_bound

            effort_s = work / WORK_PER_S / 2
            self.bound.of_unsettled(
                "sharing",
                sharing_bound(
                    problem, self.pinned, openings, self.openings.potential, effort_s, stint.left_s()
                ),
            )
        singles = single_cycles(problem, self.openings)
        share = (
            float(np.isin(openings["cycle"], singles).mean())
            if self._slews() or (asked["max_legs"] == 1).all()
            else 0.0
        )
        value, paths = objective(problem, plan).value, False
        if share:
            known, spent = objective(problem, plan, singles).value, stint.part(share)
            for bound in path_bounds(
                problem, self.pinned, self.openings, singles, known, share * work, spent
            ):
                self.bound.of_some("paths", singles, bound)
                paths = True
                if value >= self.bound.value - self.bound.tolerance:
                    return
        if (left := 1 - share * paths) > 0.1 and not stint.is_over():
            for bound in lagrangian_bounds(
                problem, openings, self.openings.potential, left * work / 2, stint.part(1)
            ):
                self.bound.of_unsettled("lagrangian", bound)
                if value >= self.bound.value - self.bound.tolerance:
                    return
