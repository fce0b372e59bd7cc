"""The optimiser's course: a first plan, a short search, proofs and bounds, a long search, and tidying."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from satdwell.planning.bounds.best import Bound
from satdwell.planning.bounds.lagrangian import lagrangian_bounds
from satdwell.planning.core.budget import LANES, Budget, side_by_side
from satdwell.planning.core.objective import is_better, objective, total_value, values_of
from satdwell.planning.core.problem import with_drains
from satdwell.planning.core.records import Problem, Schedule
from satdwell.planning.core.spans import Records
from satdwell.planning.groups import borrow_where_better
from satdwell.planning.openings import find_openings
from satdwell.planning.operations.replan import Start, add_chains, around_pinned, pinned_part
from satdwell.planning.rules.storage import overflows
from satdwell.planning.search.annealing import anneal, fill, top_up
from satdwell.planning.search.state import SearchState, make_lookups, new_search_state
from satdwell.planning.search.tidying import keep_off_edges

# Without a time limit: steps of work (see `Bench.work`) for each cycle that can be served, and at most.
WORK_PER_CYCLE, MOST_WORK = 2_000_000, 400_000_000
EXACT_EFFORT = 16.0
# About what one core does in a second. Under a time limit it sizes the bounds, which the clock then cuts off.
WORK_PER_S = 40_000_000
SLICE_WORK = 500_000
TOP_UPS = 30

# Shares of the budget at which the stages end. What is left tidies the plan.
FIRST_LOOK, PROOFS, BOUNDS, SEARCH = 0.04, 0.3, 0.7, 0.96
# Temperatures, in average profits of a cycle.
HOT, COLD = 0.3, 0.03


class Optimizer:
    def __init__(
        self, start: Start, every_contact: Problem, downlinks: Records, budget: Budget, seed: int
    ) -> None:
        """`every_contact` is the problem with no competition for antennas, which bounds must assume."""
        self.budget, self.seed, self.downlinks = budget, seed, downlinks
        self.kept = self.best = start.schedule
        self.pinned = pinned_part(start.problem, start.schedule)
        self.problem = around_pinned(start.problem, self.pinned)
        self.relaxed = self.problem._replace(satellites=every_contact.satellites, drains=every_contact.drains)
        self.openings = find_openings(self.problem, self.pinned)
        self.bound = Bound(self.problem, self.openings)
        self.value = total_value(self.problem, self.best)
        self.lookups = make_lookups(self.problem, self.openings)
        self.work = min(MOST_WORK, WORK_PER_CYCLE * len(self.lookups.movable))
        self._walks = 0
        self._began_s = self._span_s = 0.0

    def begin(self, gcotwa: Schedule) -> None:
        """Start from GCOTWA's plan or a greedy one, whichever is better once its holes are filled."""
        for plan in (self.kept.copy(), gcotwa.copy()):
            fill(self.problem, plan, self.seed)
            self._take(plan)

    def run(self, other_downlinks: Callable[[Schedule], Iterable[Records]] | None, reserve_s: float) -> None:
        """`other_downlinks` hands out the antennas in several ways, to suit a wished-for plan."""
        self._began_s, self._span_s = self.budget.elapsed_s, max(0.0, self.budget.left_s - reserve_s)
        if not len(self.lookups.movable):
            return
        if self._unfinished():
            self._take(self._brief_search(self.problem, self.best))
        if self._unfinished() and other_downlinks:
            self._choose_downlinks(other_downlinks)
        if self._unfinished():
            self._prove()
        if self._unfinished():
            self._long_search()
        self._tidy()

    def _long_search(self) -> None:
        """One long cooling, of which the first part shares the machine with the bounds."""
        since = max(FIRST_LOOK, self._clock())
        course, state = (since, SEARCH), self._new_walk(self.problem, self.best)
        side_by_side(
            self._beside_the_search, partial(self._cool, state, course, since, BOUNDS, self._enough())
        )
        self._take(state.best)
        if not self._unfinished():
            return
        states = [state, *(self._new_walk(self.problem, state.now) for _ in range(LANES - 1))]
        side_by_side(*(partial(self._cool, each, course, BOUNDS, SEARCH, self._enough()) for each in states))
        for each in states:
            self._take(each.best)
        for each in states:
            if each.best is not self.best:
                borrow_where_better(self.problem, self.best, each.best)

    def _enough(self) -> float:
        return self.bound.value - self.bound.tolerance

    def _clock(self) -> float:
        """The share of the time limit that is spent; 0 without one."""
        if self.budget.interrupted or not self._span_s:
            return 1.0
        return (self.budget.elapsed_s - self._began_s) / self._span_s

    def _unfinished(self) -> bool:
        return self.value < self._enough() and self._clock() < SEARCH

    def _take(self, plan: Schedule) -> None:
        if is_better(self.problem, objective(self.problem, plan), objective(self.problem, self.best)):
            self.best, self.value = plan, total_value(self.problem, plan)
        self._show(self.value)

    def _show(self, value: float) -> None:
        self.budget.note = f"value {max(value, self.value):,.7g}, bound {self.bound.value:,.7g}"

    def _new_walk(self, problem: Problem, plan: Schedule) -> SearchState:
        self._walks += 1
        return new_search_state(problem, plan, self.seed, self._walks)

    def _temperature(self, cooled: float) -> float:
        return float(
            self.problem.cycles["profit"][self.lookups.movable].mean() * HOT * (COLD / HOT) ** cooled
        )

    def _brief_search(self, problem: Problem, plan: Schedule) -> Schedule:
        state, until = self._new_walk(problem, plan), self._clock() + FIRST_LOOK
        for step in range(40):
            if self._clock() < min(until, SEARCH):
                self.budget.fraction = self._clock()
                work = int(FIRST_LOOK * self.work / 40)
                anneal(problem, self.lookups, state, self._temperature(0.3 + step / 50), work, self._enough())
        return state.best

    def _cool(
        self, state: SearchState, course: tuple[float, float], since: float, until: float, enough: float
    ) -> None:
        """Search while the run goes from one share of its budget to another, cooling all along `course`."""
        spent, first_work = since, state.workspace.work[0]
        while max(spent, self._clock()) < until and max(self.value, state.score["best_value"][0]) < enough:
            temperature = self._temperature((spent - course[0]) / (course[1] - course[0]))
            anneal(self.problem, self.lookups, state, temperature, min(SLICE_WORK, self.work // 100), enough)
            spent = since + (state.workspace.work[0] - first_work) / self.work
            if self.budget.timed:
                # Only a timed run may stop at a bound found meanwhile: when that comes depends on the clock.
                spent, enough = self._clock(), self._enough()
            self.budget.fraction = spent
            self._show(state.score["best_value"][0])

    def _choose_downlinks(self, other_downlinks: Callable[[Schedule], Iterable[Records]]) -> None:
        wish = self._brief_search(self.relaxed, self.best)
        for downlinks in other_downlinks(wish):
            problem = with_drains(self.problem, downlinks)
            plan = pinned_part(problem, self.best, whole_chains=True)
            if not overflows(problem, plan):
                add_chains(problem, plan, wish)
                self._take(found := self._brief_search(problem, plan))
                if self.best is found:
                    self.problem, self.downlinks = problem, downlinks
            if not self._unfinished() or self._clock() >= PROOFS:
                return

    def _prove(self) -> None:
        from satdwell.planning.bounds.exact import (
            Exact,  # OR-Tools takes a while to load, and is often not needed
        )

        effort = max(EXACT_EFFORT, self._span_s) if self.budget.timed else EXACT_EFFORT
        exact = Exact(
            self.relaxed, self.pinned, self.openings, self.bound, effort, lambda: self._clock() >= PROOFS
        )
        for done in exact.tighten(self.best):
            self.budget.fraction = self._clock() if self.budget.timed else FIRST_LOOK * done
            self._show(self.value)
            if self.value >= self._enough():
                return

    def _beside_the_search(self) -> None:
        """Tighten the bound. Spare time goes to ever longer searches, so that Ctrl-C finds a good plan."""
        self._tighten()
        length = FIRST_LOOK
        while self.budget.timed and self._unfinished() and (since := self._clock()) < BOUNDS:
            state, until = self._new_walk(self.problem, self.best), min(BOUNDS, since + length)
            self._cool(state, (since, until), since, until, self._enough())
            self._take(state.best)
            length *= 2

    def _tighten(self) -> None:
        openings = self.bound.unsettled_openings()
        if not len(openings):
            return
        work = (
            (BOUNDS - self._clock()) * self._span_s * WORK_PER_S if self.budget.timed else BOUNDS * self.work
        )
        asked = self.problem.cycles[openings["cycle"]]
        loose = asked["max_gap_s"].any() or (asked["min_duration_s"] < asked["duration_s"]).any()
        if loose or self.problem.satellites["limited"].any():
            from satdwell.planning.bounds.flow import flow_bound

            self.bound.of_unsettled(
                flow_bound(self.relaxed, self.pinned, openings, int(min(work / 2000, 400_000)))
            )
        for bound in lagrangian_bounds(
            self.relaxed, openings, self.openings.potential, work, self._spent_on_bounds()
        ):
            self.bound.of_unsettled(bound)
            if self.value >= self._enough():
                return

    def _spent_on_bounds(self) -> Callable[[], float]:
        since = self._clock()
        return lambda: (self._clock() - since) / max(1e-9, BOUNDS - since)

    def _tidy(self) -> None:
        """At equal value, go back to the kept plan, close gaps and drop needless handovers."""
        if len(self.problem.planned):
            self.best = self.best.copy()
            borrow_where_better(self.problem, self.best, self.kept)
        state = self._new_walk(self.problem, self.best)
        for _ in range(30):
            if self._clock() < 1:
                anneal(self.problem, self.lookups, state, 0.0, int((1 - SEARCH) * self.work / 30), math.inf)
        self._take(state.best)
        plan = self.best.copy()
        keep_off_edges(self.problem, plan, lambda: self._clock() >= 1)
        for _ in range(TOP_UPS):
            short = np.flatnonzero(
                values_of(self.problem.cycles, plan.chains["covered_s"]) < self.openings.potential
            )
            if self._clock() >= 1 or not top_up(self.problem, plan, state.workspace, short, state.spare_legs):
                break
        self.best = plan
