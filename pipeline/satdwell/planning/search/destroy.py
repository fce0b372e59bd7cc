"""The first half of a move: take out a few neighbouring chains, and invite other cycles to their place."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NONE, Ints, Record
from satdwell.planning.core.objective import chain_value
from satdwell.planning.core.problem import Problem, first_window_after
from satdwell.planning.core.random_state import between, uniform
from satdwell.planning.core.schedule import Schedule, cut_chain, first_booking_from
from satdwell.planning.rules.checks import BATTERY, SLEW
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.slices import free_until_s
from satdwell.planning.search.workspace import Workspace, enter, journal_end

# In one move: how many rival chains may be taken out, and how many other cycles may try the space.
MOST_DESTROYED, MOST_INVITED = 5, 12
MOST_SHARING = 60  # the same, for the targets that share a wide sensor's time
TAILS_ONLY = 0.3  # how often a chain loses only its later legs


@inner_kernel(inline=False)
def _take_out(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, near_s: int, stays_until_s: int
) -> None:
    """Have this move rebuild a chain: from its legs that end by `stays_until_s`, else around `near_s`."""
    if cycle == NONE or workspace.marks[cycle].entered or not workspace.marks[cycle].owned:
        return
    entry, staying = enter(problem, now, workspace, cycle), problem.cycles[cycle].pinned
    entry.near_s, entry.urgency = near_s, problem.cycles[cycle].profit * (1 + uniform(workspace.status))
    while (
        entry.first_leg + staying < entry.end_leg
        and workspace.old_legs[entry.first_leg + staying].end_s <= stays_until_s
    ):
        staying += 1
    cut_chain(now, cycle, staying)


@inner_kernel()
def destroy(problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycles: Ints) -> bool:
    """Pick a cycle and a time, take out chains that are in its way, and invite others to the space.

    Returns whether that touches a wide sensor under limits.
    """
    status, seed = workspace.status, NONE
    for _ in range(2):  # favour the cycles that could earn more
        seed = cycles[between(status, 0, len(cycles) - 1)]
        if chain_value(problem, now, seed) < lookups.potential[seed]:
            break
    asked, chain = problem.cycles[seed], now.chains[seed]
    start_s, stays_until_s = _random_start_s(lookups, workspace, seed), 0
    if chain.legs > asked.pinned and uniform(status) < 0.5:
        start_s = chain.start_s
        stays_until_s = between(status, chain.start_s, chain.end_s) if uniform(status) < TAILS_ONLY else 0
    _take_out(problem, now, workspace, seed, start_s, stays_until_s)
    if uniform(status) < 0.3:
        workspace.entries[0].urgency = np.inf

    end_s = start_s + asked.duration_s + between(status, 0, 2 * asked.max_gap_s)
    start_s = min(end_s, max(start_s, stays_until_s - asked.duration_s // 8))
    first = last = first_window_after(problem, seed, start_s)
    while last < asked.end_window and problem.windows[last].start_s < end_s:
        last += 1
    wanted, wide = between(status, 1, between(status, 1, MOST_DESTROYED)), NONE
    time_s, follows = start_s, asked.max_legs > 1 and uniform(status) < 0.9
    for _ in range(3 * wanted if last > first else 0):
        if status.entries > wanted:
            break
        window = problem.windows[between(status, first, last - 1)]
        if follows:  # clear the way where the relay would break off
            time_s = free_until_s(problem, now, workspace, seed, time_s, end_s, False)
            if time_s >= end_s:
                break
            window = _cheapest_to_free(problem, now, workspace, seed, time_s, window)
        if window.end_s > start_s:
            if not follows:
                time_s = between(status, max(start_s, window.start_s), min(end_s, window.end_s))
            limits = problem.satellites[window.satellite]
            place = _rival_place(problem, now, workspace, window.satellite, time_s)
            if limits.simultaneous and limits.rules:
                wide = window.satellite
                _take_out_sharing(problem, now, workspace, wide, place)
            elif place != NONE and now.bookings[place].cycle != NONE:
                rival = now.bookings[place].cycle
                lead_s = between(status, 0, problem.cycles[rival].duration_s // 2)
                stays_until_s = time_s - lead_s if uniform(status) < TAILS_ONLY else 0
                _take_out(problem, now, workspace, rival, now.chains[rival].start_s, stays_until_s)
    for sibling in range(max(seed - 1, asked.first_sibling), min(seed + 2, asked.end_sibling)):
        chain = now.chains[sibling]
        if chain.legs and chain.end_s + asked.revisit_s > start_s and chain.start_s - asked.revisit_s < end_s:
            _take_out(problem, now, workspace, sibling, chain.start_s, 0)

    freed, invited = (
        journal_end(workspace),
        between(status, 0, MOST_INVITED if wide == NONE else MOST_SHARING),
    )
    wanted = status.entries + invited
    for _ in range(2 * invited if freed or wide != NONE else 0):
        satellite, from_s, until_s = wide, start_s, end_s
        if freed and (wide == NONE or uniform(status) < 0.3):
            leg = workspace.old_legs[between(status, 0, freed - 1)]
            satellite, from_s, until_s = leg.satellite, leg.start_s, leg.end_s
        if status.entries < wanted and satellite != NONE:
            _invite(problem, lookups, now, workspace, satellite, from_s, until_s)
    return wide != NONE


@inner_kernel()
def _random_start_s(lookups: Lookups, workspace: Workspace, cycle: int) -> int:
    """In one of the cycle's openings and, unless a few draws miss it, in this thread's time."""
    status, start_s = workspace.status, 0
    for _ in range(6):
        opening = lookups.openings[
            between(status, lookups.opening_edges[cycle], lookups.opening_edges[cycle + 1] - 1)
        ]
        first_s, last_s = max(opening.start_s, status.opens_s), min(opening.last_start_s, status.closes_s)
        start_s = between(status, first_s, max(first_s, last_s))
        if first_s <= last_s:
            break
    return start_s


@inner_kernel()
def _cheapest_to_free(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, time_s: int, window: Record
) -> Record:
    """Of the task's windows at that time, one whose satellite serves little profit; or else `window`."""
    cheapest = np.inf
    for index in range(first_window_after(problem, cycle, time_s), problem.cycles[cycle].end_window):
        other = problem.windows[index]
        if other.start_s > time_s:
            break
        place = (
            _rival_place(problem, now, workspace, other.satellite, time_s) if other.end_s > time_s else NONE
        )
        if place != NONE and now.bookings[place].cycle != NONE:
            cost = problem.cycles[now.bookings[place].cycle].profit ** 4 * uniform(workspace.status)
            if cost < cheapest:
                window, cheapest = other, cost
    return window


@inner_kernel()
def _rival_place(problem: Problem, now: Schedule, workspace: Workspace, satellite: int, time_s: int) -> int:
    """The place of a booking that keeps the satellite from observing around `time_s`, or NONE."""
    limits, timeline, status = problem.satellites[satellite], now.timelines[satellite], workspace.status
    place = first_booking_from(now, satellite, time_s)
    now.tally.work += 4
    if limits.rules & ~SLEW and uniform(status) < (0.6 if limits.simultaneous else 0.25):
        # Storage, duty and the battery make rivals of observations that are far apart.
        far = limits.simultaneous or (limits.rules & BATTERY and uniform(status) < 0.3)
        reach = between(status, 1, min(200, timeline.stop - timeline.first + 1)) if far else 3
        place += between(status, -reach, reach - 1)
    elif place == timeline.stop or (
        place > timeline.first
        and time_s - now.bookings[place - 1].end_s < now.bookings[place].start_s - time_s
    ):
        place -= 1
    return place if timeline.first <= place < timeline.stop else NONE


@inner_kernel()
def _take_out_sharing(
    problem: Problem, now: Schedule, workspace: Workspace, satellite: int, place: int
) -> None:
    """A wide sensor's time comes free only when all who share it have gone."""
    if place == NONE:
        return
    timeline, start_s, end_s = (
        now.timelines[satellite],
        now.bookings[place].start_s,
        now.bookings[place].end_s,
    )
    place = first_booking_from(now, satellite, end_s) - 1
    while place >= timeline.first and now.bookings[place].start_s + timeline.longest_s > start_s:
        booking = now.bookings[place]
        if booking.end_s > start_s and workspace.status.entries < MOST_SHARING:
            _take_out(problem, now, workspace, booking.cycle, booking.start_s, 0)
        place = min(place, timeline.stop) - 1


@inner_kernel()
def _invite(
    problem: Problem,
    lookups: Lookups,
    now: Schedule,
    workspace: Workspace,
    satellite: int,
    start_s: int,
    end_s: int,
) -> None:
    """Enter a cycle, not yet served in full, that could use the satellite around that time."""
    limits, status, sightings = problem.satellites[satellite], workspace.status, lookups.sightings
    margin_s = limits.recovery_s + (limits.clearance_s - limits.recovery_s) // 2
    if limits.rules & ~SLEW and not limits.simultaneous and uniform(status) < 0.25:
        margin_s += max(limits.duty_period_s, 3000)
    first = last = lookups.sighting_edges[satellite]
    count = lookups.sighting_edges[satellite + 1] - first
    while count > 0:
        half = count >> 1
        first += (count - half) * (sightings[first + half].reach_s < start_s - margin_s)
        last += (count - half) * (sightings[last + half].start_s < end_s + margin_s)
        count = half
    now.tally.work += 8
    if first >= last:
        return
    sighting = sightings[between(status, first, last - 1)]
    time_s = max(sighting.start_s, min(between(status, start_s, end_s), sighting.end_s))
    cycle, asked = sighting.cycle, problem.cycles[sighting.cycle]
    time_s -= asked.duration_s // 2
    count = asked.end_sibling - 1 - cycle
    while count > 0:
        half = count >> 1
        cycle += (count - half) * (problem.cycles[cycle + half].end_s <= time_s)
        count = half
    if chain_value(problem, now, cycle) < lookups.potential[cycle]:
        _take_out(problem, now, workspace, cycle, time_s, time_s if uniform(status) < TAILS_ONLY else 0)
