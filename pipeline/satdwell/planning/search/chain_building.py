"""Build one chain in the satellites' free time: where it starts, who serves, and who takes over when."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.random_state import RandomState, between, new_random_state, uniform
from satdwell.planning.core.records import LEG, NEVER, NONE, Problem, Schedule
from satdwell.planning.core.schedule import book, cut_chain, first_booking_from, first_window_after
from satdwell.planning.core.spans import Records
from satdwell.planning.rules.checks import OK, broken_limit, chain_room, latest_end, latest_join

HARD_TRIES = 8


class Workspace(NamedTuple):
    """What one thread needs to build chains."""

    slices: Records  # LEG: the free parts of one task's windows
    random_state: RandomState
    work: NDArray[np.int64]  # one counter, of about 20 ns a step


def new_workspace(problem: Problem, *seed: int) -> Workspace:
    most_windows = (problem.cycles["end_window"] - problem.cycles["first_window"]).max(initial=0)
    return Workspace(np.empty(4 * most_windows + 1024, LEG), new_random_state(*seed), np.zeros(1, np.int64))


@kernel(allocates=False)
def build_chain(
    problem: Problem,
    schedule: Schedule,
    workspace: Workspace,
    cycle: int,
    first: int,
    last: int,
    goal: int,
    tries: int,
) -> bool:
    """Give a cycle a chain that starts from `first` to `last` and covers up to `goal` seconds.

    A chain that has legs already grows from its end. Returns whether the chain reaches min_duration.
    """
    asked, chain = problem.cycles[cycle], schedule.chains[cycle]
    opens, closes = chain_room(problem, schedule, cycle)
    had = chain.legs
    if had:
        first, last = max(opens, chain.last_start_s + 1), latest_join(problem, cycle, chain.end_s)
    else:
        first, last = max(first, opens), min(last, asked.end_s - 1, closes - asked.min_duration_s)
    count = _free_slices(problem, schedule, workspace, cycle, first, last, closes) if first <= last else 0
    for attempt in range(tries):
        # Continuity comes before conflicts: a run of slices must be long enough before any rule is asked.
        start_s = first if had else _choose_start(problem, workspace, cycle, count, last, goal, attempt)
        if start_s == NONE:
            break
        _lay_legs(problem, schedule, workspace, cycle, count, start_s, goal)
        if chain.covered_s >= asked.min_duration_s:
            return True
        cut_chain(schedule, cycle, had)
    return False


@kernel(allocates=False)
def build_at_least(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, least: int, goal: int
) -> bool:
    """Try hard for a chain, anywhere in the cycle, that covers from `least` to `goal` seconds."""
    had = schedule.chains[cycle].legs
    for _ in range(HARD_TRIES):
        if not build_chain(problem, schedule, workspace, cycle, 0, NEVER, goal, HARD_TRIES):
            break
        if schedule.chains[cycle].covered_s >= least:
            return True
        cut_chain(schedule, cycle, had)
    return False


@inner_kernel()
def _free_slices(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, last: int, closes: int
) -> int:
    """List, by start, what bookings and their recovery leave of the windows that a chain could use."""
    asked, slices = problem.cycles[cycle], workspace.slices
    until = min(
        closes, last + asked.handover_s + asked.duration_s + asked.max_gap_s * min(asked.duration_s, 64)
    )
    count, joins_until = 0, last
    for index in range(first_window_after(problem, cycle, first), asked.end_window):
        window = problem.windows[index]
        if window.start_s >= until or window.start_s > joins_until:
            break
        if window.end_s <= first:
            continue
        limits, timeline = problem.satellites[window.satellite], schedule.timelines[window.satellite]
        start_s, window_end = max(window.start_s, first), min(window.end_s, closes)
        place = first_booking_from(schedule, window.satellite, start_s)
        if place > timeline.first:
            start_s = max(start_s, schedule.bookings[place - 1].end_s + limits.recovery_s)
        workspace.work[0] += 1
        while start_s < min(window_end, until) and count < len(slices):
            busy_from = (
                schedule.bookings[place].start_s - limits.recovery_s if place < timeline.stop else NEVER
            )
            end_s = min(window_end, busy_from)
            if end_s - start_s >= limits.min_observation_s:
                slot = count
                while slot and slices[slot - 1].start_s > start_s:
                    slices[slot] = slices[slot - 1]
                    slot -= 1
                slices[slot].satellite, slices[slot].start_s, slices[slot].end_s = (
                    window.satellite,
                    start_s,
                    end_s,
                )
                count += 1
                joins_until = max(joins_until, latest_join(problem, cycle, end_s))
            start_s = schedule.bookings[place].end_s + limits.recovery_s if place < timeline.stop else NEVER
            place += 1
    workspace.work[0] += 3 + count
    return count


@inner_kernel()
def _choose_start(
    problem: Problem, workspace: Workspace, cycle: int, count: int, last: int, goal: int, attempt: int
) -> int:
    """A start in one of the runs of slices that cover the most, or NONE if no run is long enough."""
    asked, slices, random_state = problem.cycles[cycle], workspace.slices, workspace.random_state
    best, best_first, best_end, latest = 0.0, 0, 0, 0
    index = 0
    while index < count and slices[index].start_s <= last:
        run_first, begins = index, slices[index].start_s
        ends, cover_s = begins, 0
        while index < count:
            piece = slices[index]
            if piece.start_s > begins and piece.start_s > latest_join(problem, cycle, ends):
                break
            cover_s += max(0, piece.end_s - max(piece.start_s, ends))
            ends = max(ends, piece.end_s)
            index += 1
        if cover_s >= asked.min_duration_s:
            # After a failure the fullest run may be the one that a satellite's limits rule out.
            score = (min(cover_s, goal) if attempt == 0 else 1) + uniform(random_state)
            if score > best:
                best, best_first, best_end = score, run_first, index
                latest = min(last, begins + max(0, cover_s - goal), ends - min(cover_s, goal))
    if best == 0.0:
        return NONE
    earliest_s: int = slices[best_first].start_s
    if attempt % 2:
        return between(random_state, earliest_s, latest)
    # A chain that begins or ends with a slice leaves no sliver that nobody can use.
    piece = slices[between(random_state, best_first, best_end - 1)]
    flush: int = piece.start_s if uniform(random_state) < 0.5 else piece.end_s - goal
    return max(earliest_s, min(flush, latest))


@inner_kernel()
def _lay_legs(
    problem: Problem,
    schedule: Schedule,
    workspace: Workspace,
    cycle: int,
    count: int,
    start_s: int,
    goal: int,
) -> None:
    """Keep handing over to the slice that adds the most, give or take some noise."""
    chain, random_state = schedule.chains[cycle], workspace.random_state
    had, noise, eagerness = chain.legs, uniform(random_state) ** 2, 2 * uniform(random_state) - 0.5
    # Half of the chains accept a gap for a longer leg; the others only where nothing else joins.
    oldest, gap_cost = 0, 1 if uniform(random_state) < 0.5 else NEVER
    while chain.covered_s < goal:
        reached = chain.end_s if chain.legs else start_s
        joins_until = latest_join(problem, cycle, reached) if chain.legs else start_s
        while oldest < count and workspace.slices[oldest].end_s <= reached:
            oldest += 1
        best, best_score, best_start, best_end = NONE, -np.inf, 0, 0
        for index in range(oldest, count):
            piece = workspace.slices[index]
            if piece.start_s > joins_until:
                break
            if piece.end_s <= reached:
                continue
            limits = problem.satellites[piece.satellite]
            begins = max(piece.start_s, min(reached, joins_until))
            if chain.legs and piece.satellite == chain.last_satellite:
                begins = max(begins, reached + limits.recovery_s)
            begins = min(begins, piece.end_s - limits.min_observation_s)
            if begins > joins_until or (chain.legs and begins <= chain.last_start_s):
                continue
            adds_from = max(begins, reached) if chain.legs else begins
            least = max(begins + limits.min_observation_s, adds_from + 1)
            ends = min(piece.end_s, max(least, adds_from + goal - chain.covered_s))
            luck, gap = 1 - noise * uniform(random_state), gap_cost * max(0, begins - reached)
            if (ends - adds_from) * luck - gap <= best_score:
                continue
            ends = latest_end(problem, schedule, piece.satellite, begins, least, ends)
            workspace.work[0] += 2 + 6 * limits.limited
            if ends != NONE and (ends - adds_from) * luck - gap > best_score:
                best, best_score, best_start, best_end = index, (ends - adds_from) * luck - gap, begins, ends
        if best == NONE:
            return
        piece = workspace.slices[best]
        if chain.legs > had and best_start <= reached and uniform(random_state) < eagerness:
            best_start = _hand_over_early(problem, schedule, cycle, piece, best_start, best_end)
        book(schedule, cycle, piece.satellite, best_start, best_end)
        workspace.work[0] += 8


@inner_kernel()
def _hand_over_early(
    problem: Problem, schedule: Schedule, cycle: int, piece: Any, start_s: int, end_s: int
) -> int:
    """Let the next satellite take over as early as it can, and free the last one; return its new start."""
    chain, overlap_s = schedule.chains[cycle], problem.cycles[cycle].handover_s
    satellite, last_start_s = chain.last_satellite, chain.last_start_s
    before = schedule.bookings[first_booking_from(schedule, satellite, last_start_s)].previous_end_s
    shortest_end = max(before + 1, last_start_s + problem.satellites[satellite].min_observation_s)
    early: int = max(piece.start_s, last_start_s + 1, shortest_end - overlap_s)
    if early >= start_s or broken_limit(problem, schedule, piece.satellite, early, end_s) != OK:
        return start_s
    cut_chain(schedule, cycle, chain.legs - 1)
    book(schedule, cycle, satellite, last_start_s, early + overlap_s)
    return early
