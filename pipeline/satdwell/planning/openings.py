"""Where a cycle could be served if it had the satellites to itself.

Every chain lies in one opening, so openings give the first upper bound and tell the search where to look.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Records, ranges, record, select
from satdwell.planning.core.objective import values_of
from satdwell.planning.core.problem import Problem, first_window_after
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules.chain import chain_room, latest_join

# A run of windows that join up. A chain starts from `start_s` to `last_start_s` and covers `cover_s` at most.
# `satellite` is NONE unless the chain can only be one observation, by that satellite.
OPENING = record("cycle start_s last_start_s end_s cover_s satellite")
OpeningRows = Records

USE = record("opening cycle satellite start_s end_s")
Uses = Records


class Openings(NamedTuple):
    rows: OpeningRows  # by cycle and start; only those that reach min_duration_s
    edges: Ints  # each cycle's stretch of `rows`
    longest_s: Ints  # by cycle, over all its runs
    potential: Floats  # by cycle: the most that it can earn


def find_openings(problem: Problem, pinned: Schedule) -> Openings:
    """`pinned` holds the legs that cannot change; a chain that has some can only grow from their end."""
    cycles, longest_s = problem.cycles, pinned.chains["covered_s"].astype(np.int64)
    rows, covers_s = (
        np.empty(len(cycles) + len(problem.windows), OPENING),
        np.empty(len(problem.windows), np.int64),
    )
    while (count := _scan(problem, pinned, rows, longest_s, covers_s)) > len(rows):
        rows = np.empty(count, OPENING)
    rows = rows[:count].copy()
    return Openings(rows, ranges(rows["cycle"], len(cycles)), longest_s, values_of(cycles, longest_s))


def without_cycles(openings: Openings, cycles: Ints) -> Openings:
    rows = select(openings.rows, ~np.isin(openings.rows["cycle"], cycles))
    return openings._replace(rows=rows, edges=ranges(rows["cycle"], len(openings.potential)))


@kernel(allocates=False)
def _scan(problem: Problem, pinned: Schedule, rows: OpeningRows, longest_s: Ints, covers_s: Ints) -> int:
    """Count the runs of every cycle, and write those that `rows` has room for.

    One run may last through many cycles. `covers_s` keeps its cover after each window, so that the next
    cycle need not follow it to its end again.
    """
    windows, count = problem.windows, 0
    known_first = known_stop = known_closes_s = known_end_s = known_cover_s = 0
    for cycle in range(len(problem.cycles)):
        asked, chain = problem.cycles[cycle], pinned.chains[cycle]
        opens_s, closes_s = chain_room(problem, pinned, cycle)
        index = first_window_after(problem, cycle, opens_s) if chain.legs < asked.max_legs else NEVER
        while index < asked.end_window:
            first, begins_s = index, max(windows[index].start_s, opens_s)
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
                    cover_s, ends_s = cover_s + end_s - max(start_s, ends_s), end_s
                in_step = ends_s == min(windows[index].reach_s, closes_s) and begins_s <= latest_join(
                    problem, cycle, ends_s
                )
                if not known:
                    covers_s[index] = cover_s if in_step else NONE
                elif in_step and index < known_stop and covers_s[index] != NONE:
                    cover_s, ends_s, index = (
                        cover_s + known_cover_s - covers_s[index],
                        known_end_s,
                        known_stop,
                    )
                    break
                index += 1
            if not known:
                known_stop, known_closes_s, known_end_s, known_cover_s = index, closes_s, ends_s, cover_s
                known_first = first
            longest_s[cycle] = max(longest_s[cycle], cover_s)
            if cover_s > chain.covered_s and cover_s >= asked.min_duration_s:
                if count < len(rows):
                    row = rows[count]
                    row.cycle, row.start_s, row.end_s, row.cover_s = cycle, begins_s, ends_s, cover_s
                    row.last_start_s = min(asked.end_s - 1, ends_s - asked.min_duration_s)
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
                use.opening, use.cycle, use.satellite = number, opening.cycle, window.satellite
                use.start_s, use.end_s = max(window.start_s, opening.start_s), min(window.end_s, until_s)
                count += 1
    return count
