"""Where a cycle could be served if it had the satellites to itself.

Every chain lies in one opening, so openings give the first upper bound and tell the search where to look.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.objective import values_of
from satdwell.planning.core.records import NEVER, Problem, Schedule, record
from satdwell.planning.core.schedule import first_window_after
from satdwell.planning.core.spans import Records, ranges, select
from satdwell.planning.rules.checks import chain_room, latest_join

# A run of windows that join up. A chain starts from `start` to `last_start` and covers `cover` at most.
OPENING = record("cycle start_s last_start_s end_s cover_s")

USE = record("opening cycle satellite start_s end_s")


class Openings(NamedTuple):
    rows: Records  # OPENING, by cycle and start; only those that reach min_duration
    edges: Records  # each cycle's stretch of `rows`
    longest_s: Records  # by cycle, over all its runs
    potential: Records  # by cycle: the most that it can earn


def find_openings(problem: Problem, pinned: Schedule) -> Openings:
    """`pinned` holds the legs that cannot change; a chain that has some can only grow from their end."""
    cycles = problem.cycles
    rows = np.empty(_scan(problem, pinned, np.empty(0, OPENING)), OPENING)
    _scan(problem, pinned, rows)
    longest_s = pinned.chains["covered_s"].copy()
    np.maximum.at(longest_s, rows["cycle"], rows["cover_s"])
    rows = select(rows, rows["cover_s"] >= cycles["min_duration_s"][rows["cycle"]])
    return Openings(rows, ranges(rows["cycle"], len(cycles)), longest_s, values_of(cycles, longest_s))


@kernel(allocates=False)
def _scan(problem: Problem, pinned: Schedule, rows: Records) -> int:
    """Count the runs of every cycle, and write those that `rows` has room for."""
    count = 0
    for cycle in range(len(problem.cycles)):
        asked, chain = problem.cycles[cycle], pinned.chains[cycle]
        opens, closes = chain_room(problem, pinned, cycle)
        index = first_window_after(problem, cycle, opens)
        while index < asked.end_window:
            begins = max(problem.windows[index].start_s, opens)
            ends, cover_s = (chain.end_s, chain.covered_s) if chain.legs else (begins, 0)
            if begins > (latest_join(problem, cycle, ends) if chain.legs else min(asked.end_s, closes) - 1):
                break
            following = NEVER  # the first window that may open the next run
            while index < asked.end_window:
                start_s, end_s = (
                    max(problem.windows[index].start_s, opens),
                    min(problem.windows[index].end_s, closes),
                )
                if start_s > begins and start_s > latest_join(problem, cycle, ends):
                    following = index
                    break
                if end_s > max(start_s, ends):
                    cover_s, ends = cover_s + end_s - max(start_s, ends), end_s
                index += 1
            if cover_s > chain.covered_s:
                if count < len(rows):
                    row = rows[count]
                    row.cycle, row.start_s, row.end_s, row.cover_s = cycle, begins, ends, cover_s
                    row.last_start_s = min(asked.end_s - 1, ends - asked.min_duration_s)
                    if chain.legs:
                        row.last_start_s = max(begins, chain.end_s + asked.max_gap_s)
                count += 1
            index = NEVER if chain.legs else following
    return count


def usable_windows(problem: Problem, openings: Records) -> Records:
    """USE rows, by opening: the parts of windows in which the seconds that earn a chain's value can lie."""
    uses = np.empty(_list_uses(problem, openings, np.empty(0, USE)), USE)
    _list_uses(problem, openings, uses)
    return uses


@kernel(allocates=False)
def _list_uses(problem: Problem, openings: Records, uses: Records) -> int:
    count = 0
    for number, opening in enumerate(openings):
        asked = problem.cycles[opening.cycle]
        until = (
            opening.end_s if asked.max_gap_s else min(opening.end_s, opening.last_start_s + asked.duration_s)
        )
        for index in range(first_window_after(problem, opening.cycle, opening.start_s), asked.end_window):
            window = problem.windows[index]
            if window.start_s >= until:
                break
            if window.end_s > opening.start_s:
                if count < len(uses):
                    use = uses[count]
                    use.opening, use.cycle, use.satellite = number, opening.cycle, window.satellite
                    use.start_s, use.end_s = max(window.start_s, opening.start_s), min(window.end_s, until)
                count += 1
    return count


def tile_overlaps_s(cycles: Records) -> Records:
    """How much longer an observation is than its tile; negative where gaps are allowed.

    The bounds see a chain as tiles that lie end to end, each from one satellite's start to the next one's.
    The satellite is taken during its tile, and for its recovery plus this overlap after it.
    """
    # A lone observation may be shorter than the handover overlap.
    overlaps_s: Records = np.minimum(cycles["handover_s"], cycles["min_duration_s"] - 1) - cycles["max_gap_s"]
    return overlaps_s


def fits_tiles(problem: Problem) -> Records:
    """By cycle, whether tiles can stand for its chains: not if a gap may outlast a recovery or the watch."""
    cycles = problem.cycles
    fits: Records = cycles["max_gap_s"] <= np.minimum(
        cycles["duration_s"], problem.satellites["recovery_s"].min()
    )
    return fits
