"""Build one chain in the satellites' free time: where it starts, who serves, and who takes over when."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.dice import Dice, between, new_dice, uniform
from satdwell.planning.records import LEG, NEVER, NONE, Problem, Schedule
from satdwell.planning.rules import OK, broken_limit, chain_room, latest_end, latest_join
from satdwell.planning.schedule import book, cut_chain, first_booking_from, first_window_after
from satdwell.planning.spans import Records

HARD_TRIES = 8


class Bench(NamedTuple):
    """What one thread needs to build chains."""

    slices: Records  # LEG: the free parts of one task's windows
    dice: Dice
    work: NDArray[np.int64]  # one counter, of about 20 ns a step


def new_bench(problem: Problem, *seed: int) -> Bench:
    most_windows = (problem.cycles["end_window"] - problem.cycles["first_window"]).max(initial=0)
    return Bench(np.empty(4 * most_windows + 1024, LEG), new_dice(*seed), np.zeros(1, np.int64))


@kernel(allocates=False)
def build_chain(
    problem: Problem,
    schedule: Schedule,
    bench: Bench,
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
        first, last = max(opens, chain.last_start + 1), latest_join(problem, cycle, chain.end)
    else:
        first, last = max(first, opens), min(last, asked.end - 1, closes - asked.min_duration)
    count = _free_slices(problem, schedule, bench, cycle, first, last, closes) if first <= last else 0
    for attempt in range(tries):
        # Continuity comes before conflicts: a run of slices must be long enough before any rule is asked.
        start = first if had else _choose_start(problem, bench, cycle, count, last, goal, attempt)
        if start == NONE:
            break
        _lay_legs(problem, schedule, bench, cycle, count, start, goal)
        if chain.covered >= asked.min_duration:
            return True
        cut_chain(schedule, cycle, had)
    return False


@kernel(allocates=False)
def build_at_least(
    problem: Problem, schedule: Schedule, bench: Bench, cycle: int, least: int, goal: int
) -> bool:
    """Try hard for a chain, anywhere in the cycle, that covers from `least` to `goal` seconds."""
    had = schedule.chains[cycle].legs
    for _ in range(HARD_TRIES):
        if not build_chain(problem, schedule, bench, cycle, 0, NEVER, goal, HARD_TRIES):
            break
        if schedule.chains[cycle].covered >= least:
            return True
        cut_chain(schedule, cycle, had)
    return False


@inner_kernel()
def _free_slices(
    problem: Problem, schedule: Schedule, bench: Bench, cycle: int, first: int, last: int, closes: int
) -> int:
    """List, by start, what bookings and their recovery leave of the windows that a chain could use."""
    asked, slices = problem.cycles[cycle], bench.slices
    until = min(closes, last + asked.handover + asked.duration + asked.max_gap * min(asked.duration, 64))
    count, joins_until = 0, last
    for index in range(first_window_after(problem, cycle, first), asked.end_window):
        window = problem.windows[index]
        if window.start >= until or window.start > joins_until:
            break
        if window.end <= first:
            continue
        limits, timeline = problem.satellites[window.satellite], schedule.timelines[window.satellite]
        start, window_end = max(window.start, first), min(window.end, closes)
        place = first_booking_from(schedule, window.satellite, start)
        if place > timeline.first:
            start = max(start, schedule.bookings[place - 1].end + limits.recovery)
        bench.work[0] += 1
        while start < min(window_end, until) and count < len(slices):
            busy_from = schedule.bookings[place].start - limits.recovery if place < timeline.end else NEVER
            end = min(window_end, busy_from)
            if end - start >= limits.min_observation:
                slot = count
                while slot and slices[slot - 1].start > start:
                    slices[slot] = slices[slot - 1]
                    slot -= 1
                slices[slot].satellite, slices[slot].start, slices[slot].end = window.satellite, start, end
                count += 1
                joins_until = max(joins_until, latest_join(problem, cycle, end))
            start = schedule.bookings[place].end + limits.recovery if place < timeline.end else NEVER
            place += 1
    bench.work[0] += 3 + count
    return count


@inner_kernel()
def _choose_start(
    problem: Problem, bench: Bench, cycle: int, count: int, last: int, goal: int, attempt: int
) -> int:
    """A start in one of the runs of slices that cover the most, or NONE if no run is long enough."""
    asked, slices, dice = problem.cycles[cycle], bench.slices, bench.dice
    best, best_first, best_end, latest = 0.0, 0, 0, 0
    index = 0
    while index < count and slices[index].start <= last:
        run_first, begins = index, slices[index].start
        ends, cover = begins, 0
        while index < count:
            piece = slices[index]
            if piece.start > begins and piece.start > latest_join(problem, cycle, ends):
                break
            cover += max(0, piece.end - max(piece.start, ends))
            ends = max(ends, piece.end)
            index += 1
        if cover >= asked.min_duration:
            # After a failure the fullest run may be the one that a satellite's limits rule out.
            score = (min(cover, goal) if attempt == 0 else 1) + uniform(dice)
            if score > best:
                best, best_first, best_end = score, run_first, index
                latest = min(last, begins + max(0, cover - goal), ends - min(cover, goal))
    if best == 0.0:
        return NONE
    earliest: int = slices[best_first].start
    if attempt % 2:
        return between(dice, earliest, latest)
    # A chain that begins or ends with a slice leaves no sliver that nobody can use.
    piece = slices[between(dice, best_first, best_end - 1)]
    flush: int = piece.start if uniform(dice) < 0.5 else piece.end - goal
    return max(earliest, min(flush, latest))


@inner_kernel()
def _lay_legs(
    problem: Problem, schedule: Schedule, bench: Bench, cycle: int, count: int, start: int, goal: int
) -> None:
    """Keep handing over to the slice that adds the most, give or take some noise."""
    chain, dice = schedule.chains[cycle], bench.dice
    had, noise, eagerness = chain.legs, uniform(dice) ** 2, 2 * uniform(dice) - 0.5
    # Half of the chains accept a gap for a longer leg; the others only where nothing else joins.
    oldest, gap_cost = 0, 1 if uniform(dice) < 0.5 else NEVER
    while chain.covered < goal:
        reached = chain.end if chain.legs else start
        joins_until = latest_join(problem, cycle, reached) if chain.legs else start
        while oldest < count and bench.slices[oldest].end <= reached:
            oldest += 1
        best, best_score, best_start, best_end = NONE, -np.inf, 0, 0
        for index in range(oldest, count):
            piece = bench.slices[index]
            if piece.start > joins_until:
                break
            if piece.end <= reached:
                continue
            limits = problem.satellites[piece.satellite]
            begins = max(piece.start, min(reached, joins_until))
            if chain.legs and piece.satellite == chain.last_satellite:
                begins = max(begins, reached + limits.recovery)
            begins = min(begins, piece.end - limits.min_observation)
            if begins > joins_until or (chain.legs and begins <= chain.last_start):
                continue
            adds_from = max(begins, reached) if chain.legs else begins
            least = max(begins + limits.min_observation, adds_from + 1)
            ends = min(piece.end, max(least, adds_from + goal - chain.covered))
            luck, gap = 1 - noise * uniform(dice), gap_cost * max(0, begins - reached)
            if (ends - adds_from) * luck - gap <= best_score:
                continue
            ends = latest_end(problem, schedule, piece.satellite, begins, least, ends)
            bench.work[0] += 2 + 6 * limits.limited
            if ends != NONE and (ends - adds_from) * luck - gap > best_score:
                best, best_score, best_start, best_end = index, (ends - adds_from) * luck - gap, begins, ends
        if best == NONE:
            return
        piece = bench.slices[best]
        if chain.legs > had and best_start <= reached and uniform(dice) < eagerness:
            best_start = _hand_over_early(problem, schedule, cycle, piece, best_start, best_end)
        book(schedule, cycle, piece.satellite, best_start, best_end)
        bench.work[0] += 8


@inner_kernel()
def _hand_over_early(
    problem: Problem, schedule: Schedule, cycle: int, piece: Any, start: int, end: int
) -> int:
    """Let the next satellite take over as early as it can, and free the last one; return its new start."""
    chain, overlap = schedule.chains[cycle], problem.cycles[cycle].handover
    satellite, last_start = chain.last_satellite, chain.last_start
    before = schedule.bookings[first_booking_from(schedule, satellite, last_start)].previous_end
    shortest_end = max(before + 1, last_start + problem.satellites[satellite].min_observation)
    early: int = max(piece.start, last_start + 1, shortest_end - overlap)
    if early >= start or broken_limit(problem, schedule, piece.satellite, early, end) != OK:
        return start
    cut_chain(schedule, cycle, chain.legs - 1)
    book(schedule, cycle, satellite, last_start, early + overlap)
    return early
