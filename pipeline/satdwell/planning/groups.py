"""Groups of cycles that compete only among themselves, and swapping one group's chains for better ones."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from satdwell.planning.core.arrays import NONE, Ints, Records, select
from satdwell.planning.core.objective import Objective, is_better, objective, objectives, value_tolerance
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, all_bookings, chain_list
from satdwell.planning.rules.checks import sound_near
from satdwell.planning.rules.faults import add_chains, cut_to_pinned, join_chains, put_back

Claims = Records  # any with cycle, satellite, start_s and end_s


def group_labels(problem: Problem, claims: Claims, also: Iterable[list[int]] = ()) -> Ints:
    """By cycle, a label shared with all whose claims meet its own, and with all in one list of `also`."""
    parents: dict[int, int] = {}

    def root(cycle: int) -> int:
        while (parent := parents.get(cycle, cycle)) != cycle:
            parents[cycle] = parents.get(parent, parent)
            cycle = parents[cycle]
        return cycle

    pairs = [pair for cycles in also for pair in pairwise(cycles)]
    for keys, rests_s in (
        (claims["satellite"], problem.satellites["clearance_s"][claims["satellite"]]),
        (problem.cycles["task"][claims["cycle"]], problem.cycles["revisit_s"][claims["cycle"]]),
    ):
        offset = keys.astype(np.int64) << 32
        order = np.argsort(offset + claims["start_s"], kind="stable")
        reach_s = np.maximum.accumulate((offset + claims["end_s"] + rests_s)[order])
        meets = (offset + claims["start_s"])[order][1:] < reach_s[:-1]
        cycles = claims["cycle"][order]
        pairs += zip(cycles[:-1][meets].tolist(), cycles[1:][meets].tolist(), strict=True)
    for one, other in pairs:
        if (one := root(one)) != (other := root(other)):
            parents[one] = other
    labels = np.arange(len(problem.cycles))
    labels[list(parents)] = [root(cycle) for cycle in list(parents)]
    return labels


def borrow_where_better(problem: Problem, schedule: Schedule, donor: Schedule) -> None:
    """Two plans differ in separate places; take the donor's chains in each place where they are better."""
    claims = np.concatenate([all_bookings(schedule), all_bookings(donor)])
    claims = select(claims, claims["cycle"] != NONE)
    claims = claims.take(np.lexsort([claims[field] for field in ("end_s", "satellite", "start_s", "cycle")]))
    twins = claims[1:] == claims[:-1]
    changed = np.unique(claims["cycle"][~(np.append(twins, False) | np.append(False, twins))[: len(claims)]])
    labels = group_labels(problem, select(claims, np.isin(claims["cycle"], changed)))[changed]
    gains = objectives(problem, donor, changed) - objectives(problem, schedule, changed)
    order, tolerance = np.argsort(labels, kind="stable"), value_tolerance(problem)
    for group in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if is_better(Objective(*gains[:, group].sum(axis=1)), Objective(0, 0, 0), tolerance):
            _swap_if_better(problem, schedule, donor, changed[group].astype(np.int64), tolerance)


def _swap_if_better(
    problem: Problem, schedule: Schedule, donor: Schedule, cycles: Ints, tolerance: float
) -> None:
    before, old, new = (
        objective(problem, schedule, cycles),
        chain_list(schedule, cycles),
        chain_list(donor, cycles),
    )
    # A turn may be possible only by way of an observation that comes later in the list; storage that is
    # short may still hold most of the chains.
    for add in (join_chains, add_chains):
        cut_to_pinned(problem, schedule, cycles)
        add(problem, schedule, new)
        if is_better(objective(problem, schedule, cycles), before, tolerance) and all(
            sound_near(problem, schedule, legs, 0, len(legs)) for legs in (old.legs, new.legs)
        ):
            return
    put_back(problem, schedule, old)
