"""The optimiser's course: a first plan, a short search, proofs and bounds, a long search, and tidying."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile

import numba
import numpy as np

from satdwell.model.outcome import Request
from satdwell.planning.core.arrays import Ints
from satdwell.planning.core.budget import Budget, Stint
from satdwell.planning.core.objective import is_better, objective, value_tolerance, values_of
from satdwell.planning.core.problem import Problem, by_profit
from satdwell.planning.core.schedule import Schedule, chain_list
from satdwell.planning.groups import borrow_where_better
from satdwell.planning.openings import find_openings
from satdwell.planning.operations.kept import around_pinned, pinned_part
from satdwell.planning.rules.faults import add_chains, drop_faults
from satdwell.planning.search.cooling import Search
from satdwell.planning.search.filling import HARD, QUICK, lengthen
from satdwell.planning.search.lookups import make_lookups
from satdwell.planning.search.tidying import tidy
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.setting import Setting

# Without a time limit: steps of work (see `Schedule.tally`) for each cycle that can be served, and at most.
WORK_PER_CYCLE, MOST_WORK = 5_000_000, 2_000_000_000
BRIEF = 0.02  # of that
EXACT_EFFORT = 16.0
TOP_UPS = 30

# Shares of the budget. The bounds have one thread, beside the long search; what is left at the end tidies.
FIRST_LOOK, PROOFS, BOUNDS, TIDYING = 0.04, 0.26, 0.45, 0.03
# Temperatures, in average profits of a cycle.
HOT, WARM, COLD = 0.3, 0.15, 0.03


class Optimizer:
    def __init__(self, setting: Setting, request: Request, budget: Budget) -> None:
        self._setting, self._request, self._budget = setting, request, budget
        kept = setting.kept
        self._pinned = pinned_part(kept.problem, kept.schedule)
        self._problem = around_pinned(kept.problem, self._pinned)
        openings = find_openings(self._problem, self._pinned)
        self.relaxations = setting.relaxations(self._problem, self._pinned, openings)
        self._lookups = make_lookups(self._problem, openings)
        cycles = self._problem.cycles
        self._movable = np.flatnonzero((np.diff(openings.edges) > 0) & (cycles["profit"] > 0))
        self._unplanned = self._movable[(cycles["first_planned"] == cycles["end_planned"])[self._movable]]
        if setting.unchanged:
            self._movable = self._unplanned
        self._work = min(MOST_WORK, WORK_PER_CYCLE * len(self._movable))
        self._cores = 1 if request.brief else numba.config.NUMBA_NUM_THREADS
        self._searches, self._span_s, self._until_s = 0, 0.0, 0.0
        self._enough: Callable[[], float] = self._proven
        self.best, self.downlinks = kept.schedule, setting.downlinks
        self._reached = objective(self._problem, self.best)

    def run(self, gcotwa: Schedule, reserve_s: float) -> None:
        """`reserve_s` of a time limit is kept back for what follows."""
        self._until_s = self._budget.limit_s - reserve_s
        self._begin(gcotwa)
        self._span_s = max(1e-9, self._until_s - self._budget.elapsed_s) if self._budget.timed else 0.0
        with ThreadPoolExecutor(self._cores) as self._pool:
            if self._request.brief:
                self._search_all(WARM, BRIEF)
                return
            if self._unfinished():
                self._search_all(WARM, FIRST_LOOK)
            if self._unfinished() and self._setting.has_other_downlinks:
                self._choose_downlinks()
            if self._unfinished():
                effort = max(EXACT_EFFORT, self._span_s) if self._budget.timed else EXACT_EFFORT
                self.relaxations.prove(self.best, effort, self._stint(PROOFS), lambda: not self._unfinished())
            if self._unfinished():
                with self._bounds_beside():
                    self._search_all(HOT, 1 - TIDYING, TIDYING)
            self._tidy(gcotwa)

    def _begin(self, gcotwa: Schedule) -> None:
        """Start from GCOTWA's plan or a greedy one, whichever is better once its holes are filled."""
        self._take(gcotwa)
        order = by_profit(self._problem)
        for plan in (self._setting.kept.schedule.copy(), gcotwa.copy()):
            empty = order[np.isin(order, self._movable) & (plan.chains["legs"][order] == 0)]
            workspace = new_workspace(self._problem, plan, self._request.seed)
            lengthen(self._problem, plan, workspace, empty, QUICK, lambda: self._is_over(-1))
            self._take(plan)

    def _is_over(self, spare_s: float = 0) -> bool:
        return self._budget.interrupted or self._budget.elapsed_s + spare_s >= self._until_s

    def _proven(self) -> float:
        """A plan of this value is optimal."""
        return self.relaxations.bound.value - self.relaxations.bound.tolerance

    def _unfinished(self) -> bool:
        return self._reached.value < self._proven() and not self._is_over(TIDYING * self._span_s)

    def _stint(self, share: float, spared: float = 0) -> Stint:
        left_s = self._until_s - self._budget.elapsed_s - spared * self._span_s if self._budget.timed else 0
        return Stint(self._budget, share * self._work, min(share * self._span_s, left_s))

    def _take(self, plan: Schedule) -> bool:
        reached = objective(self._problem, plan)
        better = is_better(reached, self._reached, value_tolerance(self._problem))
        if better:
            self.best, self._reached = plan, reached
        self._show(0)
        return better

    def _show(self, value: float) -> None:
        past, budget = self._setting.past.value, self._budget
        budget.note = f"value {past + max(value, self._reached.value):,.7g}, bound {past + self.relaxations.bound.value:,.7g}"
        budget.fraction = min(1.0, budget.elapsed_s / budget.limit_s) if budget.timed else budget.fraction

    def _cool(self, problem: Problem, plan: Schedule, cycles: Ints, hot: float, stint: Stint) -> Schedule:
        self._searches += 1
        replicas = self._cores if self._budget.timed or self._request.brief else 2

        def show(value: float) -> None:
            self._budget.fraction = max(self._budget.fraction, stint.spent / max(1, self._work))
            self._show(value)

        seed = (self._request.seed, self._searches)
        search = Search(
            problem,
            self._lookups,
            self._setting.directions,
            self._pool,
            replicas,
            seed,
            lambda: self._enough(),
            show,
        )
        return search.cool(plan, cycles, hot, COLD, stint)

    def _search_all(self, hot: float, share: float, spared: float = 0) -> None:
        """In a replan, new work first looks for room among the kept chains, which then give way where it pays."""
        replans = len(self._unplanned) < len(self._movable)
        self._stint_now = self._stint(share / (1 + replans), spared)
        self._take(self._cool(self._problem, self.best, self._unplanned, hot, self._stint_now))
        if replans:
            self._stint_now = self._stint(share / 2, spared)
            found, self.best = (
                self._cool(self._problem, self.best, self._movable, WARM, self._stint_now),
                self.best.copy(),
            )
            self._mend(found)

    def _mend(self, donor: Schedule) -> None:
        self.best = self.best.copy()
        borrow_where_better(self._problem, self.best, donor)
        self._reached = objective(self._problem, self.best)

    @contextmanager
    def _bounds_beside(self) -> Iterator[None]:
        """Without a time limit the search hears of the new bound halfway, so that the clock decides nothing."""
        before = self._proven()
        job: Future[None] = self._pool.submit(self.relaxations.tighten, self.best, self._stint(BOUNDS))

        def enough() -> float:
            if self._stint_now.done() < 0.5:
                return before
            job.result()
            return self._proven()

        self._enough = self._proven if self._budget.timed else enough
        yield
        job.result()
        self._enough = self._proven

    def _choose_downlinks(self) -> None:
        """Hand out the antennas in several ways, to suit a plan that had them all."""
        stint = self._stint(PROOFS)
        wish = self._cool(
            self._setting.with_every_contact(self._problem),
            self.best,
            self._movable,
            WARM,
            self._stint(FIRST_LOOK),
        )
        order = by_profit(self._problem)
        wished = chain_list(wish, order[wish.chains["legs"][order] > 0])
        for downlinks in self._setting.other_downlinks(wish):
            problem, plan = self._setting.with_downlinks(self._problem, downlinks), self._pinned.copy()
            if drop_faults(problem, plan) is not None:
                add_chains(problem, plan, wished)
                found = self._cool(problem, plan, self._movable, WARM, self._stint(FIRST_LOOK))
                if objective(problem, found).score > self._reached.score + value_tolerance(problem):
                    self._take(found)
                    self._problem, self.downlinks = problem, downlinks
            if not self._unfinished() or stint.is_over():
                return

    def _tidy(self, gcotwa: Schedule) -> None:
        """At equal value, go back to the kept plan, close gaps, drop needless handovers and look nearer nadir."""
        problem = self._problem
        if len(problem.planned):
            self._mend(self._setting.kept.schedule)
        self._take(self._cool(problem, self.best, self._movable, 0.0, self._stint(TIDYING / 2)))
        if self._reached.value < objective(problem, gcotwa).value - value_tolerance(problem):
            self.best, self.downlinks = gcotwa, self._setting.downlinks  # it has paid more for its changes
            problem = self._setting.with_downlinks(problem, self.downlinks)
        plan = self.best = self.best.copy()
        workspace, stint = new_workspace(problem, plan, self._request.seed), self._stint(TIDYING)

        def top_up() -> bool:
            earned = values_of(
                problem.cycles.take(self._unplanned), plan.chains["covered_s"][self._unplanned]
            )
            short = self._unplanned[earned < self._lookups.potential[self._unplanned]]
            return lengthen(
                problem,
                plan,
                workspace,
                short,
                HARD,
                lambda: self._is_over() or plan.tally["work"] > stint.work + 1e7,
            )

        tidy(problem, plan, self._setting.off_nadir_deg, self._is_over)
        if sum(1 for _ in takewhile(lambda _: top_up(), range(TOP_UPS))):
            tidy(problem, plan, self._setting.off_nadir_deg, self._is_over)
            top_up()
