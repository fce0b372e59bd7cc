"""Groups of cycles that compete only among themselves, and swapping one group's chains for better ones."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from satdwell.planning.core.objective import is_better, objective
from satdwell.planning.core.records import LEG, NONE, Problem, Schedule
from satdwell.planning.core.schedule import all_bookings, book_legs, cut_chain, legs_of
from satdwell.planning.core.spans import Records
from satdwell.planning.rules.checks import try_legs


def group_labels(problem: Problem, claims: Records, also: Iterable[list[int]] = ()) -> Records:
    """By cycle, a label shared with all whose claims (cycle, satellite, start, end) meet its own.

    The cycles of each list in `also` share a label too.
    """
    parents = list(range(len(problem.cycles)))

    def root(cycle: int) -> int:
        while parents[cycle] != cycle:
            parents[cycle] = parents[parents[cycle]]
            cycle = parents[cycle]
        return cycle

    pairs = [pair for cycles in also for pair in pairwise(cycles)]
    for keys, margins_s in (
        (claims["satellite"], problem.satellites["recovery_s"][claims["satellite"]]),
        (problem.cycles["task"][claims["cycle"]], problem.cycles["revisit_s"][claims["cycle"]]),
    ):
        offset = keys.astype(np.int64) << 32
        order = np.argsort(offset + claims["start_s"], kind="stable")
        reach_s = np.maximum.accumulate((offset + claims["end_s"] + margins_s)[order])
        meets = (offset + claims["start_s"])[order][1:] < reach_s[:-1]
        cycles = claims["cycle"][order]
        pairs += zip(cycles[:-1][meets].tolist(), cycles[1:][meets].tolist(), strict=True)
    for one, other in pairs:
        parents[root(one)] = root(other)
    return np.array([root(cycle) for cycle in range(len(parents))], np.int64)


def _swap_if_better(problem: Problem, schedule: Schedule, chains: dict[int, Records]) -> None:
    """Give these cycles these chains, pinned legs included, if the rules allow and the plan gains."""
    cycles, pins = np.array(list(chains), np.int64), problem.cycles["pinned"]
    before, old_chains = (
        objective(problem, schedule, cycles),
        {cycle: legs_of(schedule, cycle) for cycle in chains},
    )
    for cycle in chains:
        cut_chain(schedule, cycle, int(pins[cycle]))
    fitted = [try_legs(problem, schedule, c, legs, 0, len(legs)) or not pins[c] for c, legs in chains.items()]
    if not (all(fitted) and is_better(problem, objective(problem, schedule, cycles), before)):
        for cycle in chains:
            cut_chain(schedule, cycle, int(pins[cycle]))
        for cycle, legs in old_chains.items():
            book_legs(schedule, cycle, legs, 0, len(legs))


def borrow_where_better(problem: Problem, schedule: Schedule, donor: Schedule) -> None:
    """Two plans differ in separate places; take the donor's chains in each place where they are better."""
    ours, theirs = set(all_bookings(schedule)), set(all_bookings(donor))
    changed = {cycle for cycle, *_ in ours ^ theirs} - {NONE}
    claims = sorted(claim for claim in ours | theirs if claim[0] in changed)
    labels = group_labels(problem, np.array(claims, [("cycle", "i4"), *LEG.descr]))
    groups = defaultdict(list)
    for cycle in sorted(changed):
        groups[labels[cycle]].append(cycle)
    for cycles in map(np.array, groups.values()):
        if is_better(problem, objective(problem, donor, cycles), objective(problem, schedule, cycles)):
            _swap_if_better(problem, schedule, {cycle: legs_of(donor, cycle) for cycle in cycles.tolist()})
