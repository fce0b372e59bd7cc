"""Where a cycle could be served if it had the satellites to itself.

Every chain lies in one opening, so openings give the first upper bound and tell the search where to look.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Mask, Rows, ranges, record, select
from satdwell.planning.core.problem import OPENING, OpeningRows, Problem, first_window_after
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules.chain import chain_room, latest_join
from satdwell.planning.value.kinds import has_quality, is_graded
from satdwell.planning.value.objective import chain_value, earned
from satdwell.planning.value.potential import best_rate, lower_to_grade

USE = record("opening cycle satellite start_s end_s")
Uses = Rows


class Openings(NamedTuple):
    rows: OpeningRows  # by cycle and start; only those that reach min_duration_s
    edges: Ints  # each cycle's stretch of `rows`
    longest_s: Ints  # by cycle, over all its runs
    potential: Floats  # by cycle: the most that it can earn


def find_openings(problem: Problem, pinned: Schedule) -> Openings:
    """`pinned` holds the legs that cannot change; a chain that has some can only grow from their end."""
    cycles = problem.cycles
    pinned = pinned.copy() if problem.decays else pinned  # its known queues may be another problem's
    longest_s = pinned.chains["covered_s"].astype(np.int64)
    rows = np.empty(len(cycles) + len(problem.windows), OPENING)
    covers_s = np.empty(len(problem.windows), np.int64)
    potential = np.empty(len(cycles))
    while (count := _scan(problem, pinned, rows, longest_s, covers_s, potential)) > len(rows):
        rows = np.empty(count, OPENING)
    rows = rows[:count].copy()
    lower_to_grade(problem, pinned, rows)
    np.maximum.at(potential, rows["cycle"], rows["potential"])
    return Openings(rows, ranges(rows["cycle"], len(cycles)), longest_s, potential)


def only(openings: Openings, kept: Mask) -> Openings:
    rows = select(openings.rows, kept)
    return openings._replace(rows=rows, edges=ranges(rows["cycle"], len(openings.potential)))


def worth_having(problem: Problem, openings: Openings) -> Openings:
    """Without those in which a cycle that has a profit would earn nothing."""
    if not is_graded(problem):
        return openings
    return only(
        openings, (openings.rows["potential"] > 0) | (problem.cycles["profit"][openings.rows["cycle"]] == 0)
    )


@kernel(allocates=False)
def _scan(
    problem: Problem, pinned: Schedule, rows: OpeningRows, longest_s: Ints, covers_s: Ints, held: Floats
) -> int:
    """Count the runs of every cycle, and write those that `rows` has room for, and what pinned legs earn.

    One run may last through many cycles. `covers_s` keeps its cover after each window, so that the next
    cycle need not follow it to its end again.
    """
    windows = problem.windows
    count = 0
    known_first = known_stop = known_closes_s = known_end_s = known_cover_s = 0
    for cycle in range(len(problem.cycles)):
        asked = problem.cycles[cycle]
        chain = pinned.chains[cycle]
        opens_s, closes_s = chain_room(problem, pinned, cycle)
        held[cycle] = chain_value(problem, pinned, cycle)
        index = first_window_after(problem, cycle, opens_s) if chain.legs < asked.max_legs else NEVER
        while index < asked.end_window:
            first = index
            begins_s = max(windows[index].start_s, opens_s)
            ends_s, cover_s = (chain.end_s, chain.covered_s) if chain.legs else (begins_s, 0)
            if begins_s > (
                latest_join(problem, cycle, ends_s) if chain.legs else min(asked.end_s, closes_s) - 1
            ):
                break
            known = closes_s == known_closes_s and known_first <= index < known_stop
            while index < (first + 1 if asked.max_legs == 1 else asked.end_window):
                start_s, end_s = max(windows[index].start_s, opens_s), min(windows[index].end_s, closes_s)
                if start_s > begins_s and start_s > latest_join(problem, cycle, ends_s):
                    break
                if end_s > max(start_s, ends_s):
                    cover_s = cover_s + end_s - max(start_s, ends_s)
                    ends_s = end_s
                in_step = ends_s == min(windows[index].reach_s, closes_s) and begins_s <= latest_join(
                    problem, cycle, ends_s
                )
                if not known:
                    covers_s[index] = cover_s if in_step else NONE
                elif in_step and index < known_stop and covers_s[index] != NONE:
                    cover_s = cover_s + known_cover_s - covers_s[index]
                    ends_s = known_end_s
                    index = known_stop
                    break
                index += 1
            if not known:
                known_stop = index
                known_closes_s = closes_s
                known_end_s = ends_s
                known_cover_s = cover_s
                known_first = first
            longest_s[cycle] = max(longest_s[cycle], cover_s)
            # A leg that adds no second to pinned ones may still see their last seconds better.
            adds = cover_s > chain.covered_s or (
                has_quality(problem) and chain.legs > 0 and begins_s < min(chain.end_s, closes_s)
            )
            if adds and cover_s >= asked.min_duration_s:
                if count < len(rows):
                    row = rows[count]
                    row.cycle = cycle
                    row.start_s = begins_s
                    row.end_s = ends_s
                    row.cover_s = cover_s
                    row.last_start_s = min(asked.end_s - 1, ends_s - asked.min_duration_s)
                    row.potential = earned(asked, cover_s, 1.0)
                    row.rate = best_rate(asked, 0)
                    alone = index == first + 1 and (asked.max_legs == 1 or asked.max_gap_s == 0)
                    row.satellite = windows[first].satellite if alone and not chain.legs else NONE
                    if chain.legs:
                        row.last_start_s = max(begins_s, chain.end_s + asked.max_gap_s)
                count += 1
            if chain.legs:
                break
    return count


def usable_windows(problem: Problem, openings: OpeningRows, most: int) -> Uses | None:
    """By opening, the parts of windows in which a chain may earn its value; None if too many."""
    uses = np.empty(most + 1, USE)
    count = _list_uses(problem, openings, uses)
    return uses[:count].copy() if count <= most else None


@kernel(allocates=False)
def _list_uses(problem: Problem, openings: OpeningRows, uses: Uses) -> int:
    count = 0
    for number in range(len(openings)):
        opening = openings[number]
        asked = problem.cycles[opening.cycle]
        until_s = (
            opening.end_s if asked.max_gap_s else min(opening.end_s, opening.last_start_s + asked.duration_s)
        )
        for index in range(first_window_after(problem, opening.cycle, opening.start_s), asked.end_window):
            window = problem.windows[index]
            if window.start_s >= until_s or count == len(uses):
                break
            if window.end_s > opening.start_s and opening.satellite in (NONE, np.int64(window.satellite)):
                use = uses[count]
                use.opening = number
                use.cycle = opening.cycle
                use.satellite = window.satellite
                use.start_s, use.end_s = max(window.start_s, opening.start_s), min(window.end_s, until_s)
                count += 1
    return count
