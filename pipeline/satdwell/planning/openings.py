"""Where a cycle could be served if it had the satellites to itself.

Every chain lies in one opening, so openings give the first upper bound and tell the search where to look.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.merit import values_of
from satdwell.planning.records import NEVER, Problem, Schedule, record
from satdwell.planning.rules import chain_room, latest_join
from satdwell.planning.schedule import first_window_after
from satdwell.planning.spans import Records, ranges, select

# A run of windows that join up. A chain starts from `start` to `last_start` and covers `cover` at most.
OPENING = record("cycle start last_start end cover")

USE = record("opening cycle satellite start end")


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
    longest_s = pinned.chains["covered"].copy()
    np.maximum.at(longest_s, rows["cycle"], rows["cover"])
    rows = select(rows, rows["cover"] >= cycles["min_duration"][rows["cycle"]])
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
            begins = max(problem.windows[index].start, opens)
            ends, cover = (chain.end, chain.covered) if chain.legs else (begins, 0)
            if begins > (latest_join(problem, cycle, ends) if chain.legs else min(asked.end, closes) - 1):
                break
            following = NEVER  # the first window that may open the next run
            while index < asked.end_window:
                start, end = max(problem.windows[index].start, opens), min(problem.windows[index].end, closes)
                if start > begins and start > latest_join(problem, cycle, ends):
                    following = index
                    break
                if end > max(start, ends):
                    cover, ends = cover + end - max(start, ends), end
                index += 1
            if cover > chain.covered:
                if count < len(rows):
                    row = rows[count]
                    row.cycle, row.start, row.end, row.cover = cycle, begins, ends, cover
                    row.last_start = min(asked.end - 1, ends - asked.min_duration)
                    if chain.legs:
                        row.last_start = max(begins, chain.end + asked.max_gap)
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
        until = opening.end if asked.max_gap else min(opening.end, opening.last_start + asked.duration)
        for index in range(first_window_after(problem, opening.cycle, opening.start), asked.end_window):
            window = problem.windows[index]
            if window.start >= until:
                break
            if window.end > opening.start:
                if count < len(uses):
                    use = uses[count]
                    use.opening, use.cycle, use.satellite = number, opening.cycle, window.satellite
                    use.start, use.end = max(window.start, opening.start), min(window.end, until)
                count += 1
    return count


def tile_overlaps_s(cycles: Records) -> Records:
    """How much longer an observation is than its tile; negative where gaps are allowed.

    The bounds see a chain as tiles that lie end to end, each from one satellite's start to the next one's.
    The satellite is taken during its tile, and for its recovery plus this overlap after it.
    """
    # A lone observation may be shorter than the handover overlap.
    overlaps_s: Records = np.minimum(cycles["handover"], cycles["min_duration"] - 1) - cycles["max_gap"]
    return overlaps_s


def fits_tiles(problem: Problem) -> Records:
    """By cycle, whether tiles can stand for its chains: not if a gap may outlast a recovery or the watch."""
    cycles = problem.cycles
    fits: Records = cycles["max_gap"] <= np.minimum(cycles["duration"], problem.satellites["recovery"].min())
    return fits
