"""The rules as the planners see them: may this observation be added to the schedule?

To add a rule for satellites, write a check, call it in `broken_limit` and give it a line in `RULES`.
Both planners, the replan and the reasons then follow it, and the bounds stay valid, since a new rule
only removes plans. A check must pass whatever is left when an observation ends earlier or is removed.
Outages are not here: `spans.without_outages` cuts them out of the windows.
"""

from typing import NamedTuple

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.core.schedule import book, cut_chain, first_booking_from
from satdwell.planning.core.spans import Records

OK, RECOVERY, STORAGE, DUTY, ONCE, CONTINUITY, VISIBILITY = range(7)


class Wording(NamedTuple):
    cause: str
    reason: str  # why a cycle is not served, given the satellites' names
    fault: str  # why a kept observation cannot stay


RULES = {
    RECOVERY: Wording(
        "recovery",
        "{} cannot recover in time between its own observations; lower recovery_s or add satellites.",
        "is too near another observation of that satellite",
    ),
    STORAGE: Wording(
        "storage full",
        "Storage is full on {}; add storage_gb, stations or downlink time.",
        "no longer fits in storage",
    ),
    DUTY: Wording(
        "duty cycle",
        "The duty cycle is used up on {}; raise max_on_s or add satellites.",
        "exceeds the duty cycle",
    ),
    ONCE: Wording("revisit", "", "starts outside its cycle or too near another watch of the task"),
    VISIBILITY: Wording("too short", "", "is shorter than min_observation_s"),
}


@kernel(allocates=False)
def broken_limit(problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int) -> int:
    """The first rule that the satellite would break by observing from `start` to `end`, or OK."""
    limits = problem.satellites[satellite]
    place = first_booking_from(schedule, satellite, start_s)
    if not _recovers(problem, schedule, satellite, place, start_s, end_s):
        return RECOVERY
    if not limits.limited:
        return OK
    if limits.storage_bits != NONE:
        if limits.downlink_bps == NONE:
            stored = _fits_segment(problem, schedule, satellite, start_s, end_s)
        else:
            stored = _fits_balance(problem, schedule, satellite, place, start_s, end_s)
        if not stored:
            return STORAGE
    if limits.max_on_s != NONE and not _fits_duty(problem, schedule, satellite, start_s, end_s):
        return DUTY
    return OK


@inner_kernel()
def _recovers(
    problem: Problem, schedule: Schedule, satellite: int, place: int, start_s: int, end_s: int
) -> bool:
    """Rule 2. A timeline with no room left counts as busy."""
    recovery_s, timeline = problem.satellites[satellite].recovery_s, schedule.timelines[satellite]
    return not (
        (place > timeline.first and schedule.bookings[place - 1].end_s + recovery_s > start_s)
        or (place < timeline.stop and end_s + recovery_s > schedule.bookings[place].start_s)
        or timeline.stop == timeline.limit
    )


@inner_kernel()
def _fits_segment(problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int) -> bool:
    """Rule 6: the data of the observations that start between two contacts' starts."""
    limits = problem.satellites[satellite]
    opens, closes = 0, NEVER
    for index in range(limits.first_boundary, limits.end_boundary):
        if problem.boundaries[index] > start_s:
            closes = problem.boundaries[index]
            break
        opens = problem.boundaries[index]
    seconds = end_s - start_s
    for index in range(first_booking_from(schedule, satellite, opens), schedule.timelines[satellite].stop):
        if schedule.bookings[index].start_s >= closes:
            break
        seconds += schedule.bookings[index].end_s - schedule.bookings[index].start_s
    return bool(seconds * limits.record_bps <= limits.storage_bits)


@inner_kernel()
def _fits_balance(
    problem: Problem, schedule: Schedule, satellite: int, place: int, start_s: int, end_s: int
) -> bool:
    """Storage as a running balance, which never goes below zero or above capacity."""
    limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
    level, now, drain = limits.initial_bits, 0, limits.first_drain
    for index in range(timeline.first, timeline.stop + 1):
        begins, ends = start_s, end_s
        if index != place:
            booking = schedule.bookings[index - (index > place)]
            begins, ends = booking.start_s, booking.end_s
        while now < ends:
            while drain < limits.end_drain and problem.drains[drain].end_s <= now:
                drain += 1
            until, rate = (begins, 0) if now < begins else (ends, limits.record_bps)
            if drain < limits.end_drain and problem.drains[drain].start_s <= now:
                until, rate = min(until, problem.drains[drain].end_s), rate - limits.downlink_bps
            elif drain < limits.end_drain:
                until = min(until, problem.drains[drain].start_s)
            level, now = max(0, level + rate * (until - now)), until
            if level > limits.storage_bits:
                return False
    return True


@inner_kernel()
def _fits_duty(problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int) -> bool:
    """At most `max_on` in any `duty_period`. The fullest period is one that begins with an observation."""
    limits, bookings = problem.satellites[satellite], schedule.bookings
    first = first_booking_from(schedule, satellite, start_s - limits.duty_period_s)
    last = first_booking_from(schedule, satellite, end_s + limits.duty_period_s)
    for opener in range(first, last + 1):
        opens = start_s if opener == last else bookings[opener].start_s
        if opens > start_s:
            continue  # these periods miss the new observation
        closes = opens + limits.duty_period_s
        on = max(0, min(end_s, closes) - start_s)
        for index in range(first, last):
            on += max(0, min(bookings[index].end_s, closes) - max(bookings[index].start_s, opens))
        if on > limits.max_on_s:
            return False
    return True


@kernel(allocates=False)
def latest_end(
    problem: Problem, schedule: Schedule, satellite: int, start_s: int, low: int, high: int
) -> int:
    """The latest end from `low` to `high` that the satellite's rules allow, or NONE."""
    if low > high:
        return NONE
    if broken_limit(problem, schedule, satellite, start_s, high) == OK:
        return high
    if broken_limit(problem, schedule, satellite, start_s, low) != OK:
        return NONE
    while high - low > 1:
        middle = (low + high) >> 1
        if broken_limit(problem, schedule, satellite, start_s, middle) == OK:
            low = middle
        else:
            high = middle
    return low


@kernel(allocates=False)
def chain_room(problem: Problem, schedule: Schedule, cycle: int) -> tuple[int, int]:
    """Rules 3 and 7 and revisit spacing: the earliest start and the latest end of a cycle's new legs."""
    asked = problem.cycles[cycle]
    opens, closes = asked.earliest_s, asked.deadline_s
    for other in range(cycle - 1, asked.first_sibling - 1, -1):
        if schedule.chains[other].legs:
            opens = max(opens, schedule.chains[other].end_s + asked.revisit_s)
            break
    for other in range(cycle + 1, asked.end_sibling):
        if schedule.chains[other].legs:
            closes = min(closes, schedule.chains[other].start_s - asked.revisit_s)
            break
    return opens, closes


@inner_kernel()
def latest_join(problem: Problem, cycle: int, chain_end: int) -> int:
    """Continuity and handover overlap: the latest start of a leg that joins a chain ending at `chain_end`."""
    latest: int = chain_end + problem.cycles[cycle].max_gap_s - problem.cycles[cycle].handover_s
    return latest


@kernel(allocates=False)
def broken_rule(
    problem: Problem, schedule: Schedule, cycle: int, satellite: int, start_s: int, end_s: int
) -> int:
    """The first rule that a chain's next leg would break, or OK. The leg must lie in a window."""
    chain = schedule.chains[cycle]
    opens, closes = chain_room(problem, schedule, cycle)
    if start_s < opens or end_s > closes or (chain.legs == 0 and start_s >= problem.cycles[cycle].end_s):
        return ONCE
    if chain.legs and not chain.last_start_s <= start_s <= latest_join(problem, cycle, chain.end_s):
        return CONTINUITY
    if end_s - start_s < problem.satellites[satellite].min_observation_s:
        return VISIBILITY
    return broken_limit(problem, schedule, satellite, start_s, end_s)


@kernel(allocates=False)
def try_legs(problem: Problem, schedule: Schedule, cycle: int, legs: Records, first: int, end_s: int) -> bool:
    """Complete a chain with `legs[first:end]`, less those it has, if they break no rule and are enough."""
    chain = schedule.chains[cycle]
    had = chain.legs
    for index in range(first + had, end_s):
        leg = legs[index]
        if broken_rule(problem, schedule, cycle, leg.satellite, leg.start_s, leg.end_s) != OK:
            break
        book(schedule, cycle, leg.satellite, leg.start_s, leg.end_s)
    if chain.legs == end_s - first and chain.covered_s >= problem.cycles[cycle].min_duration_s:
        return True
    cut_chain(schedule, cycle, had)
    return False
