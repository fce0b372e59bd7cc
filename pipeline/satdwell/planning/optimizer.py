"""The optimiser's course: a first plan, a short search, proofs and bounds, a long search, and tidying."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from satdwell.compiled import usable_cores
from satdwell.model.outcome import MoveCounts, PlanOptions
from satdwell.planning.bounds.relaxations import (
    ALONE,
    BESIDE_SEARCH,
    INTEGER_MODEL,
    KNAPSACK,
    LAGRANGIAN,
    OBSERVATIONS,
    tighten,
)
from satdwell.planning.build.openings import worth_having
from satdwell.planning.core.arrays import Ints, select
from satdwell.planning.core.budget import Budget, Stint, Timetable, no_limit
from satdwell.planning.core.problem import Problem, is_unplanned, with_cycles
from satdwell.planning.core.schedule import Schedule, chain_list
from satdwell.planning.downlinks.chooser import antennas_compete
from satdwell.planning.instance import Instance, open_part
from satdwell.planning.rules.faults import add_chains, cut_to_pinned, drop_faults
from satdwell.planning.search.cooling import Enough, Search
from satdwell.planning.search.energy import with_energy_prices
from satdwell.planning.search.filling import QUICK, lengthen, top_up
from satdwell.planning.search.hastening import hasten
from satdwell.planning.search.incumbent import Incumbent
from satdwell.planning.search.lookups import make_lookups
from satdwell.planning.search.operators import named_counts
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.search.partition import directions_of
from satdwell.planning.search.patrolling import CLEAR, FILL, RENEW, STRETCH, patrol
from satdwell.planning.search.tidying import loose_cycles, tidy
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.objective import chain_qualities, chain_values
from satdwell.planning.value.potential import by_best_value, with_best_values

GRACE_S = 3  # beyond a time limit, for the first plan
DOWNLINK_CHOICES = 4  # that every problem tries


class Optimizer:
    def __init__(self, instance: Instance, options: PlanOptions, budget: Budget, reserve_s: float) -> None:
        """`reserve_s` of a time limit is kept back for what follows."""
        self._instance = instance
        self._options = options
        self._budget = budget
        self._past_value = instance.kept.past.value
        problem, self._pinned, openings, self._relaxed = open_part(instance)
        self.bound = self._relaxed.bound
        openings = worth_having(problem, openings)
        problem = with_best_values(problem, openings.potential)
        cycles = problem.cycles
        if instance.unchanged:
            # The bound is for all replans, but the search must not trade a kept chain for another.
            self._pinned = instance.kept.schedule
            problem = with_cycles(problem, pinned=self._pinned.chains["legs"])
        self.best = Incumbent(problem, instance.kept.schedule)
        self.downlinks = instance.downlinks

        self._movable = np.flatnonzero((np.diff(openings.edges) > 0) & (cycles["profit"] > 0))
        self._unplanned = self._movable[is_unplanned(cycles)[self._movable]]
        if instance.unchanged:
            self._movable = self._unplanned
        work = min(PARAMETERS.most_work, PARAMETERS.work_per_cycle * len(self._movable))
        self._timetable = Timetable(budget, work, reserve_s)
        cores = 1 if options.brief else usable_cores()
        self._has_spare_core = budget.timed and cores > 1
        self._search = Search(
            lookups=make_lookups(problem, openings),
            directions=directions_of(instance.scenario),
            pool=ThreadPoolExecutor(cores),
            replicas=cores if budget.timed or options.brief else 2,
            seed=options.seed,
            show=self._show,
        )

    def run(self, gcotwa: Schedule) -> None:
        """GCOTWA's plan is under the instance's first downlinks."""
        self._begin(gcotwa)
        tighten(self._relaxed, [ALONE, KNAPSACK, OBSERVATIONS], self.best.plan, no_limit())
        self._timetable.start()
        with self._search.pool:
            if self._options.brief:
                self._improve(PARAMETERS.warm, PARAMETERS.brief_share)
                return
            if self._unfinished():
                self._improve(PARAMETERS.warm, PARAMETERS.first_look_share)
            if self._unfinished() and self._instance.chooser.has_choice:
                self._choose_downlinks(range(DOWNLINK_CHOICES))
            if len(self._movable) <= PARAMETERS.most_small_cycles and self._timetable.has_time_to_spare:
                self._solve_small()
            else:
                self._solve_large()
            self._finish()

    def _solve_large(self) -> None:
        """CP-SAT takes one core. Under a time limit the others search meanwhile."""
        prove = partial(self._prove, max(PARAMETERS.exact_effort, self._timetable.span_s))
        if not self._has_spare_core:
            prove()
        if self._unfinished():
            self._price_energy()
            self._improve_and_bound(prove if self._has_spare_core else None)

    def _solve_small(self) -> None:
        """The steps go from quick to slow, and each may end it. So does a search that gains nothing."""
        timetable = self._timetable
        budgets = 1
        has_more_time = True
        self._prove(PARAMETERS.quick_effort)
        choices = PARAMETERS.most_downlink_choices if antennas_compete(self._instance.scenario) else 0
        for seed in range(DOWNLINK_CHOICES, choices):
            if self._unfinished() and not timetable.is_over(1 - PARAMETERS.proof_share):
                self._choose_downlinks([seed])
        if self._unfinished():
            self._price_energy()
        while self._unfinished():
            score = self.best.reached.score
            has_more_time = timetable.narrow(budgets, PARAMETERS.proof_share)
            self._improve_and_bound()
            if not has_more_time or self.best.reached.score <= score + self.best.tolerance:
                break
            budgets *= 2
        effort = max(PARAMETERS.exact_effort, timetable.span_s)
        timetable.start()
        self._prove(effort, PARAMETERS.proof_share if has_more_time else 1 - PARAMETERS.last_share)

    def _prove(self, effort: float, time_share: float = PARAMETERS.proof_share) -> None:
        if self._unfinished():
            stint = self._timetable.stint(time_share, PARAMETERS.tidying_share, solver_effort=effort)
            tighten(self._relaxed, [INTEGER_MODEL], self.best.plan, stint)

    @property
    def moves(self) -> dict[str, MoveCounts]:
        return named_counts(*self._search.counts)

    def _proven(self, done: float = 0, value: float = 0) -> float:
        """From which a plan is optimal, without the bounds that a valid plan of this `value` has beaten."""
        self.bound.is_met_by(value)
        return self.bound.value - self.bound.tolerance

    def _unfinished(self) -> bool:
        is_proven = self.bound.is_met_by(self.best.reached.value)
        return not is_proven and not self._timetable.is_over(PARAMETERS.tidying_share)

    def _show(self, value: float, stint: Stint) -> None:
        past = self._past_value
        value = max(value, self.best.reached.value)
        self._budget.note = f"value {past + value:,.7g}, bound {past + self.bound.value:,.7g}"
        self._budget.fraction = max(self._budget.fraction, self._timetable.done(stint))

    def _cool(self, start: Incumbent, cycles: Ints, hot: float, stint: Stint) -> Schedule:
        """Also for a relaxed plan, whose value says nothing about the bounds."""
        return self._search.cool(start, cycles, hot, stint, lambda *_: self._proven())

    def _begin(self, gcotwa: Schedule) -> None:
        """Start from GCOTWA's plan or a greedy one, whichever is better once its holes are filled."""
        problem = self.best.problem
        order = by_best_value(self.best.problem)
        self.best.offer(gcotwa)
        for plan in (self._instance.kept.schedule.copy(), _without_worthless(problem, gcotwa)):
            empty = order[np.isin(order, self._movable) & (plan.chains["legs"][order] == 0)]
            workspace = new_workspace(problem, plan, self._options.seed)
            is_late = partial(self._timetable.is_late, GRACE_S)
            lengthen(problem, plan, workspace, empty, QUICK, is_late)
            patrol(problem, plan, workspace, empty, (STRETCH,), is_late)
            self.best.offer(plan)

    def _improve(self, hot: float, share: float, enough: Enough | None = None) -> None:
        """Search for this share of the budget, or until the value is proven or reaches `enough`.

        In a replan, new work first looks for room. Then kept chains give way, where that pays.
        """
        replans = len(self._unplanned) < len(self._movable)
        enough = enough or self._proven
        stint = self._timetable.stint(share / (1 + replans), PARAMETERS.tidying_share)
        self.best.offer(self._search.cool(self.best, self._unplanned, hot, stint, enough))
        if replans:
            stint = self._timetable.stint(share / 2, PARAMETERS.tidying_share)
            self.best.borrow(self._search.cool(self.best, self._movable, PARAMETERS.warm, stint, enough))

    def _bound(self, plan: Schedule, prove: Callable[[], None] | None) -> None:
        relaxed = self._relaxed
        if prove:
            prove()
            if not self._unfinished():
                return
        relaxations = BESIDE_SEARCH if len(relaxed.unsettled()) else [LAGRANGIAN] * bool(len(relaxed.chances))
        tighten(relaxed, relaxations, plan, self._timetable.stint(PARAMETERS.bound_share))

    def _improve_and_bound(self, prove: Callable[[], None] | None = None) -> None:
        before = self._proven()
        bounding = self._search.pool.submit(self._bound, self.best.plan, prove)

        def from_halfway(done: float, value: float) -> float:
            """The search hears of the new bound at a fixed point, so that the clock decides nothing."""
            if done < 0.5 and value <= before + 2 * self.bound.tolerance:
                return before
            bounding.result()
            return self._proven(done, value)

        enough = None if self._budget.timed else from_halfway
        self._improve(PARAMETERS.hot, 1 - PARAMETERS.tidying_share, enough)
        bounding.result()

    def _price_energy(self) -> None:
        stint = self._timetable.stint(PARAMETERS.pricing_share)
        rows = self._search.lookups.openings
        paying = select(rows, rows["potential"] > 0)
        priced = with_energy_prices(self.best.problem, self.best.plan, paying, stint)
        self.best = Incumbent(priced, self.best.plan)

    def _choose_downlinks(self, seeds: Iterable[int]) -> None:
        """Try other downlinks, each with a short search, and keep the best."""
        chooser = self._instance.chooser
        stint = self._timetable.stint(PARAMETERS.proof_share)

        def refit(problem: Problem, like: Schedule) -> Schedule:
            return found.plan if (found := self._refitted(problem, like)) else like

        others = chooser.others(self.best.problem, lambda: self.best.plan, seeds, refit, stint.is_over)
        for downlinks, like in others:
            found = self._refitted(self._instance.with_downlinks(self.best.problem, downlinks), like)
            # Downlinks that suit the best plan leave it more room, so they win a tie, except in a replan.
            wins_tie = like is self.best.plan and not chooser.keep
            margin = -self.best.tolerance if wins_tie else self.best.tolerance
            if found and found.reached.score > self.best.reached.score + margin:
                self.best = found
                self.downlinks = downlinks
            if not self._unfinished() or stint.is_over():
                return

    def _refitted(self, problem: Problem, like: Schedule) -> Incumbent | None:
        """What fits of that plan, improved by a short search. None if the flown chains do not fit."""
        plan = self._pinned.copy()
        order = by_best_value(problem)
        if drop_faults(problem, plan) is None:
            return None
        add_chains(problem, plan, chain_list(like, order[like.chains["legs"][order] > 0]))
        found = Incumbent(problem, plan)
        stint = self._timetable.stint(PARAMETERS.first_look_share)
        found.offer(self._cool(found, self._movable, PARAMETERS.warm, stint))
        return found

    def _finish(self) -> None:
        """At equal value, go back to the kept plan, close gaps and drop handovers. Then polish it."""
        instance = self._instance
        timetable = self._timetable
        best = self.best
        if len(best.problem.planned):
            best.borrow(instance.kept.schedule)
        best.offer(self._cool(best, self._movable, 0.0, timetable.stint(PARAMETERS.tidying_share / 2)))
        self.polish(best.problem, best.plan)

    def polish(self, problem: Problem, plan: Schedule) -> None:
        """Make this plan the best one, delivered sooner and nearer nadir where that costs no value."""
        instance = self._instance
        timetable = self._timetable
        lookups = self._search.lookups
        plan = _without_worthless(problem, plan)
        has_orbits = any(each.has_orbit for each in instance.scenario.satellites)
        off_nadir_deg = instance.sightlines.off_nadir_deg if instance.sightlines and has_orbits else None
        preferring = problem._replace(prefers_sooner=instance.scenario.prefer == "sooner")
        order = by_best_value(problem)
        for _ in range(2):  # tidying may open a gap, and what fills it wants tidying too
            slots = order[np.isin(order, self._unplanned)]
            steps = RENEW, FILL, STRETCH, CLEAR
            patrol(problem, plan, new_workspace(problem, plan, 0), slots, steps, timetable.is_over)
            if preferring.prefers_sooner:
                loose = order[np.isin(order, loose_cycles(problem, plan))]
                hasten(preferring, plan, lookups, loose, timetable.stint(PARAMETERS.hastening_share))
            tidy(preferring, plan, off_nadir_deg, timetable.is_over)
            stint = timetable.stint(PARAMETERS.tidying_share)
            if not top_up(problem, plan, self._unplanned, lookups.potential, stint):
                break
        self.best = Incumbent(problem, plan)


def _without_worthless(problem: Problem, plan: Schedule) -> Schedule:
    """A copy without the new chains that quality or delay makes worthless, unless turns need them."""
    cycles = problem.cycles
    bare = plan.copy()
    is_worthless = chain_qualities(problem, plan) == 0
    if problem.decays:
        served = np.flatnonzero(
            (plan.chains["legs"] > 0) & (cycles["half_life_s"] > 0) & (cycles["profit"] > 0)
        )
        is_worthless[served[chain_values(problem, bare, served) == 0]] = True
    is_worthless &= is_unplanned(cycles) & (cycles["max_revisit_s"] == 0)
    if not is_worthless.any():
        return bare
    cut_to_pinned(problem, bare, np.flatnonzero(is_worthless))
    faults = drop_faults(problem, bare)
    return plan.copy() if faults is None or len(faults) else bare
