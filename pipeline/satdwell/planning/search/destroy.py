"""The first half of a move: take out a few neighbouring chains, and invite other cycles to their place.

A move is about one cycle and one stretch of time. The operators differ in which rivals they take out:

- blocker removal follows the cycle's relay, and takes out a cheap chain wherever the relay would break off;
- related removal takes out chains at random from the satellites that see the target then;
- resource removal takes out a chain further away, which uses the same storage, queue, duty or battery;
- cluster removal takes out all the chains that share a stretch of a wide sensor's time;
- sibling removal takes out the task's own chains that would be too near;
- tail removal, with any of the first three, leaves a relay its early legs.
"""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NONE, Ints, Row
from satdwell.planning.core.problem import Problem, first_window_after, sibling_at
from satdwell.planning.core.schedule import Schedule, cut_chain, first_booking_from
from satdwell.planning.rules.checks import BATTERY, SLEW
from satdwell.planning.search.looks import gain_at, slot_at
from satdwell.planning.search.lookups import Lookups, sightings_between
from satdwell.planning.search.operators import Operator, note_operator
from satdwell.planning.search.random_state import between, chance, uniform
from satdwell.planning.search.slices import free_until_s
from satdwell.planning.search.workspace import Workspace, enter, journal_end
from satdwell.planning.value.kinds import is_graded
from satdwell.planning.value.objective import chain_value
from satdwell.planning.value.potential import best_value, most_on_satellite
from satdwell.planning.value.waits import look_beside, wait_around

# Many draws find nothing new, so each kind gets several for one result.
CYCLE_DRAWS, OPENING_DRAWS, DRAWS_PER_RIVAL, DRAWS_PER_INVITATION = 2, 6, 3, 2


@inner_kernel()
def draw_cycle(problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycles: Ints) -> int:
    """For a move to be about. It favours the cycles that could earn more."""
    status, cycle = workspace.status, NONE
    if is_graded(problem):
        status.short_first = chance(status, workspace.parameters.short_first_chance)
    for _ in range(CYCLE_DRAWS):
        cycle = cycles[between(status, 0, len(cycles) - 1)]
        if problem.cycles[cycle].max_revisit_s or chain_value(problem, now, cycle) < lookups.potential[cycle]:
            break
    return cycle


@inner_kernel()
def destroy(problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycle: int) -> bool:
    """Begin a move on this cycle. Return whether it frees time on a wide sensor under limits."""
    start_s = _random_start_s(problem, lookups, now, workspace, cycle)
    is_new_time = problem.cycles[cycle].max_revisit_s > 0 and now.chains[cycle].legs == 0
    slot = _slot_for(problem, now, workspace, cycle, start_s) if is_new_time else cycle
    taken = slot if workspace.marks[slot].owned else cycle
    return _destroy_around(problem, lookups, now, workspace, taken, start_s, is_new_time)


@inner_kernel()
def _destroy_around(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycle: int, start_s: int,
    is_new_time: bool,
) -> bool:  # fmt: skip
    """Unless it `is_new_time`, a served cycle may stay where it is, instead of going to `start_s`."""
    status, parameters, stays_until_s = workspace.status, workspace.parameters, 0
    asked, chain = problem.cycles[cycle], now.chains[cycle]
    if chain.legs > asked.pinned and not is_new_time and chance(status, parameters.same_time_chance):
        start_s = chain.start_s
        if chance(status, parameters.tail_removal_chance):
            stays_until_s = between(status, chain.start_s, chain.end_s)
    _take_out(problem, now, workspace, cycle, start_s, stays_until_s)
    if chance(status, parameters.first_pick_chance):
        workspace.entries[0].urgency = np.inf

    # The stretch to clear. It starts a little before a tail, since the last leg that stays may be short.
    end_s = start_s + asked.duration_s + between(status, 0, 2 * asked.max_gap_s)
    start_s = min(end_s, max(start_s, stays_until_s - asked.duration_s // 8))
    wide_sensor = _remove_rivals(problem, now, workspace, cycle, start_s, end_s)
    _remove_siblings(problem, now, workspace, cycle, start_s, end_s)
    _invite_cycles(problem, lookups, now, workspace, wide_sensor, start_s, end_s)
    return wide_sensor != NONE


@inner_kernel(inline=False)
def _take_out(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, near_s: int, stays_until_s: int
) -> bool:
    """Enter a cycle for the repair, and cut its chain back to the legs that end by `stays_until_s`.

    The repair looks around `near_s` first. Return False if the move has the cycle, or may not touch it.
    """
    if cycle == NONE or workspace.marks[cycle].entered or not workspace.marks[cycle].owned:
        return False
    asked, entry = problem.cycles[cycle], enter(problem, now, workspace, cycle)
    # With this noise, a cycle may be rebuilt before one of up to twice its profit.
    entry.near_s, entry.urgency = near_s, best_value(asked) * (1 + uniform(workspace.status))
    if workspace.status.short_first:
        rest_s = problem.satellites[problem.windows[asked.first_window].satellite].recovery_s
        entry.urgency /= (asked.duration_s + rest_s) ** 2
    staying, had = asked.pinned, entry.end_leg - entry.first_leg
    while staying < had and workspace.old_legs[entry.first_leg + staying].end_s <= stays_until_s:
        staying += 1
    if asked.pinned < staying < had:
        note_operator(workspace.status, Operator.TAIL_REMOVAL)
    cut_chain(now, cycle, staying)
    if asked.max_revisit_s:
        slot = slot_at(problem, now, cycle, near_s)
        entry.urgency *= gain_at(problem, now, slot, near_s) / asked.profit
    return True


@inner_kernel(inline=False)
def _slot_for(problem: Problem, now: Schedule, workspace: Workspace, cycle: int, time_s: int) -> int:
    """Which slot to take out so that its patrol looks at that time: a free one, or that of a near look."""
    slot = slot_at(problem, now, cycle, time_s)
    if now.chains[slot].legs or (
        gain_at(problem, now, slot, time_s) > 0
        and not chance(workspace.status, workspace.parameters.moved_look_chance)
    ):
        return slot
    from_s, until_s = wait_around(problem, now, slot)
    other = look_beside(
        problem,
        now,
        slot,
        EARLIER if between(workspace.status, from_s, max(from_s, until_s)) > time_s else LATER,
    )
    return slot if other == NONE else other


@inner_kernel()
def _random_start_s(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycle: int
) -> int:
    """A time in one of the cycle's openings and, unless every draw misses it, in this thread's time."""
    status, edges, start_s = workspace.status, lookups.opening_edges, 0
    last = edges[cycle + 1] - 1
    if is_graded(problem):  # only those that could earn more, and a few beyond them
        last, value = edges[cycle], chain_value(problem, now, cycle)
        while last + 1 < edges[cycle + 1] and (
            lookups.openings[lookups.best_first[last]].potential >= value
            or chance(status, workspace.parameters.next_opening_chance)
        ):
            last += 1
    for _ in range(OPENING_DRAWS):
        number = between(status, edges[cycle], last)
        opening = lookups.openings[lookups.best_first[number] if is_graded(problem) else number]
        first_s, last_s = max(opening.start_s, status.opens_s), min(opening.last_start_s, status.closes_s)
        start_s = between(status, first_s, max(first_s, last_s))
        if first_s <= last_s:
            break
    return start_s


@inner_kernel()
def _remove_rivals(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, start_s: int, end_s: int
) -> int:
    """Take out chains that keep the cycle from this stretch. Return a wide sensor that was met, or NONE."""
    status, parameters, asked = workspace.status, workspace.parameters, problem.cycles[cycle]
    first = stop = first_window_after(problem, cycle, start_s)
    while stop < asked.end_window and problem.windows[stop].start_s < end_s:
        stop += 1
    most = parameters.look_most_removed if asked.max_revisit_s else parameters.most_removed
    wanted = between(status, 1, between(status, 1, most))  # mostly few
    follows_relay = asked.max_legs > 1 and chance(status, parameters.blocker_removal_chance)
    time_s, wide_sensor = start_s, NONE
    for _ in range(DRAWS_PER_RIVAL * wanted if stop > first else 0):
        if status.entries > wanted:
            break
        window = problem.windows[between(status, first, stop - 1)]
        if follows_relay:
            time_s = free_until_s(problem, now, workspace, cycle, time_s, end_s, shared=False)
            if time_s >= end_s:
                break
            window = _cheapest_to_free(problem, now, workspace, cycle, time_s, window)
        if window.end_s <= start_s:
            continue
        if not follows_relay:
            time_s = between(status, max(start_s, window.start_s), min(end_s, window.end_s))
        limits = problem.satellites[window.satellite]
        place, is_for_resource = _rival_place(problem, now, workspace, window.satellite, time_s)
        if limits.simultaneous and limits.rules:
            wide_sensor = window.satellite
            _remove_cluster(problem, now, workspace, wide_sensor, place)
        elif place != NONE and _remove_rival(problem, now, workspace, now.bookings[place].cycle, time_s):
            by_time = Operator.BLOCKER_REMOVAL if follows_relay else Operator.RELATED_REMOVAL
            note_operator(status, Operator.RESOURCE_REMOVAL if is_for_resource else by_time)
    return wide_sensor


@inner_kernel()
def _remove_rival(problem: Problem, now: Schedule, workspace: Workspace, rival: int, time_s: int) -> bool:
    """Take out the rival's chain, or its tail from some while before `time_s`."""
    if rival == NONE:  # it was flown
        return False
    lead_s = between(workspace.status, 0, problem.cycles[rival].duration_s // 2)
    tail_only = chance(workspace.status, workspace.parameters.tail_removal_chance)
    return _take_out(problem, now, workspace, rival, now.chains[rival].start_s, (time_s - lead_s) * tail_only)


@inner_kernel()
def _cheapest_to_free(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, time_s: int, window: Row
) -> Row:
    """Of the task's windows at that time, one whose satellite serves little profit; or else `window`."""
    cheapest, power = np.inf, workspace.parameters.blocker_profit_power
    for index in range(first_window_after(problem, cycle, time_s), problem.cycles[cycle].end_window):
        other = problem.windows[index]
        if other.start_s > time_s:
            break
        if other.end_s <= time_s:
            continue
        place, _ = _rival_place(problem, now, workspace, other.satellite, time_s)
        if place != NONE and now.bookings[place].cycle != NONE:
            rival = problem.cycles[now.bookings[place].cycle]
            cost = best_value(rival) ** power * uniform(workspace.status)
            if cost < cheapest:
                window, cheapest = other, cost
    return window


@inner_kernel()
def _rival_place(
    problem: Problem, now: Schedule, workspace: Workspace, satellite: int, time_s: int
) -> tuple[int, bool]:
    """The place of a booking that keeps the satellite from observing around `time_s`, or NONE.

    Also whether it was drawn as a rival for storage, duty or charge, and not as the nearest in time.
    """
    limits, timeline = problem.satellites[satellite], now.timelines[satellite]
    status, parameters = workspace.status, workspace.parameters
    place = first_booking_from(now, satellite, time_s)
    now.tally.work += 4
    odds = parameters.resource_removal_chance
    if limits.simultaneous:
        odds = parameters.wide_resource_removal_chance
    is_for_resource = (limits.rules & ~SLEW != 0 or problem.decays) and chance(status, odds)
    if is_for_resource:
        reach = parameters.near_resource_reach
        if limits.simultaneous or (limits.rules & BATTERY and chance(status, parameters.far_resource_chance)):
            reach = between(status, 1, min(parameters.far_resource_reach, timeline.stop - timeline.first + 1))
        place += between(status, -reach, reach - 1)
    elif place == timeline.stop or (
        place > timeline.first
        and time_s - now.bookings[place - 1].end_s < now.bookings[place].start_s - time_s
    ):
        place -= 1
    return place if timeline.first <= place < timeline.stop else NONE, is_for_resource


@inner_kernel()
def _remove_cluster(
    problem: Problem, now: Schedule, workspace: Workspace, satellite: int, place: int
) -> None:
    """Take out every chain that overlaps this booking of a wide sensor, since only that frees its time."""
    if place == NONE:
        return
    timeline = now.timelines[satellite]
    start_s, end_s = now.bookings[place].start_s, now.bookings[place].end_s
    place = first_booking_from(now, satellite, end_s) - 1
    while place >= timeline.first and now.bookings[place].start_s + timeline.longest_s > start_s:
        booking = now.bookings[place]
        is_wanted = booking.end_s > start_s and workspace.status.entries < workspace.parameters.most_sharing
        if is_wanted and _take_out(problem, now, workspace, booking.cycle, booking.start_s, 0):
            note_operator(workspace.status, Operator.CLUSTER_REMOVAL)
        place = min(place, timeline.stop) - 1


@inner_kernel()
def _remove_siblings(
    problem: Problem, now: Schedule, workspace: Workspace, cycle: int, start_s: int, end_s: int
) -> None:
    """Take out the chains of the cycles before and after this one, if they come too near the stretch."""
    asked = problem.cycles[cycle]
    for sibling in range(max(cycle - 1, asked.first_sibling), min(cycle + 2, asked.end_sibling)):
        chain = now.chains[sibling]
        is_near = chain.end_s + asked.min_revisit_s > start_s and chain.start_s - asked.min_revisit_s < end_s
        if chain.legs and is_near and _take_out(problem, now, workspace, sibling, chain.start_s, 0):
            note_operator(workspace.status, Operator.SIBLING_REMOVAL)


@inner_kernel()
def _invite_cycles(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, wide_sensor: int, start_s: int,
    end_s: int,
) -> None:  # fmt: skip
    """Invite cycles to the legs that were taken out, or to this stretch on `wide_sensor`, if any."""
    status, parameters, freed = workspace.status, workspace.parameters, journal_end(workspace)
    is_look = problem.cycles[workspace.entries[0].cycle].max_revisit_s > 0
    most = parameters.look_most_invited if is_look else parameters.most_invited
    invited = between(status, 0, most if wide_sensor == NONE else parameters.most_sharing)
    wanted = status.entries + invited
    for _ in range(DRAWS_PER_INVITATION * invited if freed or wide_sensor != NONE else 0):
        satellite, from_s, until_s = wide_sensor, start_s, end_s
        if freed and (wide_sensor == NONE or chance(status, parameters.leg_invitation_chance)):
            leg = workspace.old_legs[between(status, 0, freed - 1)]
            satellite, from_s, until_s = leg.satellite, leg.start_s, leg.end_s
        if status.entries < wanted and satellite != NONE:
            _invite(problem, lookups, now, workspace, satellite, from_s, until_s)


@inner_kernel()
def _invite(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, satellite: int, start_s: int,
    end_s: int,
) -> None:  # fmt: skip
    """Enter a cycle, not yet served in full, that could use the satellite around that time."""
    limits, status, parameters = problem.satellites[satellite], workspace.status, workspace.parameters
    margin_s = limits.recovery_s + (limits.clearance_s - limits.recovery_s) // 2
    shares_resource = limits.rules & ~SLEW != 0 or problem.decays
    if shares_resource and not limits.simultaneous and chance(status, parameters.far_invitation_chance):
        margin_s += max(limits.duty_period_s, parameters.far_invitation_s)
    first, stop = sightings_between(lookups, satellite, start_s - margin_s, end_s + margin_s)
    now.tally.work += 8
    if first >= stop:
        return
    sighting = lookups.sightings[between(status, first, stop - 1)]
    middle_s = max(sighting.start_s, min(between(status, start_s, end_s), sighting.end_s))
    near_s = middle_s - problem.cycles[sighting.cycle].duration_s // 2
    cycle = sibling_at(problem, sighting.cycle, near_s)
    if problem.cycles[cycle].max_revisit_s:
        if _take_out(problem, now, workspace, _slot_for(problem, now, workspace, cycle, near_s), near_s, 0):
            note_operator(status, Operator.INVITATION)
        return
    most = min(lookups.potential[cycle], most_on_satellite(problem, cycle, satellite, sighting.start_s))
    if chain_value(problem, now, cycle) < most and most >= status.least_worth:
        tail_only = chance(status, parameters.tail_removal_chance)
        if _take_out(problem, now, workspace, cycle, near_s, near_s * tail_only):
            note_operator(status, Operator.INVITATION)
