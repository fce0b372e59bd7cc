"""The best plan so far, and swapping some of its chains for better ones."""

import numpy as np

from satdwell.planning.core.arrays import NONE, Ints, select
from satdwell.planning.core.groups import group_labels
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, all_bookings, chain_list
from satdwell.planning.rules.checks import sound_near
from satdwell.planning.rules.faults import add_chains, assert_sound, cut_to_pinned, join_chains, put_back
from satdwell.planning.value.changes import on_same_satellites
from satdwell.planning.value.kinds import feels_queues
from satdwell.planning.value.objective import Objective, is_better, objective, objectives, value_tolerance


class Incumbent:
    """The best plan offered so far. It keeps a copy, and never changes that in place."""

    def __init__(self, problem: Problem, plan: Schedule) -> None:
        assert_sound(problem, plan)
        self.problem = problem
        self.plan = plan
        self.reached = objective(problem, plan)
        self.tolerance = value_tolerance(problem)

    def offer(self, plan: Schedule) -> None:
        assert_sound(self.problem, plan)
        reached = objective(self.problem, plan)
        if is_better(reached, self.reached, self.tolerance):
            self.plan = plan.copy()
            self.reached = reached

    def borrow(self, donor: Schedule) -> None:
        self.plan = self.plan.copy()
        borrow_where_better(self.problem, self.plan, donor)
        assert_sound(self.problem, self.plan)
        self.reached = objective(self.problem, self.plan)


def borrow_where_better(problem: Problem, schedule: Schedule, donor: Schedule) -> None:
    """Two plans differ in separate places; take the donor's chains in each place where they are better."""
    claims = np.concatenate([all_bookings(schedule), all_bookings(donor)])
    claims = select(claims, claims["cycle"] != NONE)
    claims = claims.take(np.lexsort([claims[field] for field in ("end_s", "satellite", "start_s", "cycle")]))
    twins = claims[1:] == claims[:-1]
    changed = np.unique(claims["cycle"][~(np.append(twins, False) | np.append(False, twins))[: len(claims)]])
    runs = _runs_of_looks(problem, np.unique(claims["cycle"]), changed)
    labels = group_labels(problem, select(claims, np.isin(claims["cycle"], changed)), runs)
    changed = np.union1d(changed, np.array([run[-1] for run in runs], changed.dtype))
    labels = labels[changed]
    donor = donor.copy() if feels_queues(problem) else donor  # its queues may be those of other downlinks
    gains = objectives(problem, donor, changed) - objectives(problem, schedule, changed)
    order = np.argsort(labels, kind="stable")
    tolerance = value_tolerance(problem)
    for group in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if is_better(Objective(*gains[:, group].sum(axis=1)), Objective(0, 0, 0), tolerance):
            _swap_if_better(problem, schedule, donor, changed[group].astype(np.int64), tolerance)


def _runs_of_looks(problem: Problem, served: Ints, changed: Ints) -> list[list[int]]:
    """A patrol's changed looks that follow each other, with the next look, which they revalue."""
    looks = served[problem.cycles["max_revisit_s"][served] > 0]
    is_changed = np.isin(looks, changed)
    breaks = ~is_changed[:-1] | (np.diff(problem.cycles["task"][looks]) != 0)
    return [run.tolist() for run in np.split(looks, np.flatnonzero(breaks) + 1) if len(run) > 1]


def _swap_if_better(
    problem: Problem, schedule: Schedule, donor: Schedule, cycles: Ints, tolerance: float
) -> None:
    old = chain_list(schedule, cycles)
    new = chain_list(donor, cycles)
    revalued = on_same_satellites(problem, schedule, cycles, np.concatenate([old.legs, new.legs]))
    before = objective(problem, schedule, revalued)
    # A turn may be possible only by way of an observation that comes later in the list; storage that is
    # short may still hold most of the chains.
    for add in (join_chains, add_chains):
        cut_to_pinned(problem, schedule, cycles)
        add(problem, schedule, new)
        if is_better(objective(problem, schedule, revalued), before, tolerance) and all(
            sound_near(problem, schedule, legs, 0, len(legs)) for legs in (old.legs, new.legs)
        ):
            return
    put_back(problem, schedule, old)
