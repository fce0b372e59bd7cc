"""The rules as the planners see them: may this observation be added to the schedule?

To add a rule for satellites, write a check, call it in `broken_limit` and give it a line in `RULES`.
Both planners, the replan and the reasons then follow it, and the bounds stay valid, since a new rule
only removes plans. A check must pass whatever is left when an observation ends earlier or is removed.
Outages are not here: `spans.without_outages` cuts them out of the windows.
"""

from typing import NamedTuple

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.schedule import book, cut_chain, first_booking_from
from satdwell.planning.spans import Records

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
def broken_limit(problem: Problem, schedule: Schedule, satellite: int, start: int, end: int) -> int:
    """The first rule that the satellite would break by observing from `start` to `end`, or OK."""
    limits = problem.satellites[satellite]
    place = first_booking_from(schedule, satellite, start)
    if not _recovers(problem, schedule, satellite, place, start, end):
        return RECOVERY
    if not limits.limited:
        return OK
    if limits.storage_bits != NONE:
        if limits.downlink_bps == NONE:
            stored = _fits_segment(problem, schedule, satellite, start, end)
        else:
            stored = _fits_balance(problem, schedule, satellite, place, start, end)
        if not stored:
            return STORAGE
    if limits.max_on != NONE and not _fits_duty(problem, schedule, satellite, start, end):
        return DUTY
    return OK


@inner_kernel()
def _recovers(problem: Problem, schedule: Schedule, satellite: int, place: int, start: int, end: int) -> bool:
    """Rule 2. A timeline with no room left counts as busy."""
    recovery, timeline = problem.satellites[satellite].recovery, schedule.timelines[satellite]
    return not (
        (place > timeline.first and schedule.bookings[place - 1].end + recovery > start)
        or (place < timeline.end and end + recovery > schedule.bookings[place].start)
        or timeline.end == timeline.limit
    )


@inner_kernel()
def _fits_segment(problem: Problem, schedule: Schedule, satellite: int, start: int, end: int) -> bool:
    """Rule 6: the data of the observations that start between two contacts' starts."""
    limits = problem.satellites[satellite]
    opens, closes = 0, NEVER
    for index in range(limits.first_boundary, limits.end_boundary):
        if problem.boundaries[index] > start:
            closes = problem.boundaries[index]
            break
        opens = problem.boundaries[index]
    seconds = end - start
    for index in range(first_booking_from(schedule, satellite, opens), schedule.timelines[satellite].end):
        if schedule.bookings[index].start >= closes:
            break
        seconds += schedule.bookings[index].end - schedule.bookings[index].start
    return bool(seconds * limits.record_bps <= limits.storage_bits)


@inner_kernel()
def _fits_balance(
    problem: Problem, schedule: Schedule, satellite: int, place: int, start: int, end: int
) -> bool:
    """Storage as a running balance, which never goes below zero or above capacity."""
    limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
    level, now, drain = limits.initial_bits, 0, limits.first_drain
    for index in range(timeline.first, timeline.end + 1):
        begins, ends = start, end
        if index != place:
            booking = schedule.bookings[index - (index > place)]
            begins, ends = booking.start, booking.end
        while now < ends:
            while drain < limits.end_drain and problem.drains[drain].end <= now:
                drain += 1
            until, rate = (begins, 0) if now < begins else (ends, limits.record_bps)
            if drain < limits.end_drain and problem.drains[drain].start <= now:
                until, rate = min(until, problem.drains[drain].end), rate - limits.downlink_bps
            elif drain < limits.end_drain:
                until = min(until, problem.drains[drain].start)
            level, now = max(0, level + rate * (until - now)), until
            if level > limits.storage_bits:
                return False
    return True


@inner_kernel()
def _fits_duty(problem: Problem, schedule: Schedule, satellite: int, start: int, end: int) -> bool:
    """At most `max_on` in any `duty_period`. The fullest period is one that begins with an observation."""
    limits, bookings = problem.satellites[satellite], schedule.bookings
    first = first_booking_from(schedule, satellite, start - limits.duty_period)
    last = first_booking_from(schedule, satellite, end + limits.duty_period)
    for opener in range(first, last + 1):
        opens = start if opener == last else bookings[opener].start
        if opens > start:
            continue  # these periods miss the new observation
        closes = opens + limits.duty_period
        on = max(0, min(end, closes) - start)
        for index in range(first, last):
            on += max(0, min(bookings[index].end, closes) - max(bookings[index].start, opens))
        if on > limits.max_on:
            return False
    return True


@kernel(allocates=False)
def latest_end(problem: Problem, schedule: Schedule, satellite: int, start: int, low: int, high: int) -> int:
    """The latest end from `low` to `high` that the satellite's rules allow, or NONE."""
    if low > high:
        return NONE
    if broken_limit(problem, schedule, satellite, start, high) == OK:
        return high
    if broken_limit(problem, schedule, satellite, start, low) != OK:
        return NONE
    while high - low > 1:
        middle = (low + high) >> 1
        if broken_limit(problem, schedule, satellite, start, middle) == OK:
            low = middle
        else:
            high = middle
    return low


@kernel(allocates=False)
def chain_room(problem: Problem, schedule: Schedule, cycle: int) -> tuple[int, int]:
    """Rules 3 and 7 and revisit spacing: the earliest start and the latest end of a cycle's new legs."""
    asked = problem.cycles[cycle]
    opens, closes = asked.earliest, asked.deadline
    for other in range(cycle - 1, asked.first_sibling - 1, -1):
        if schedule.chains[other].legs:
            opens = max(opens, schedule.chains[other].end + asked.revisit)
            break
    for other in range(cycle + 1, asked.end_sibling):
        if schedule.chains[other].legs:
            closes = min(closes, schedule.chains[other].start - asked.revisit)
            break
    return opens, closes


@inner_kernel()
def latest_join(problem: Problem, cycle: int, chain_end: int) -> int:
    """Continuity and handover overlap: the latest start of a leg that joins a chain ending at `chain_end`."""
    latest: int = chain_end + problem.cycles[cycle].max_gap - problem.cycles[cycle].handover
    return latest


@kernel(allocates=False)
def broken_rule(
    problem: Problem, schedule: Schedule, cycle: int, satellite: int, start: int, end: int
) -> int:
    """The first rule that a chain's next leg would break, or OK. The leg must lie in a window."""
    chain = schedule.chains[cycle]
    opens, closes = chain_room(problem, schedule, cycle)
    if start < opens or end > closes or (chain.legs == 0 and start >= problem.cycles[cycle].end):
        return ONCE
    if chain.legs and not chain.last_start <= start <= latest_join(problem, cycle, chain.end):
        return CONTINUITY
    if end - start < problem.satellites[satellite].min_observation:
        return VISIBILITY
    return broken_limit(problem, schedule, satellite, start, end)


@kernel(allocates=False)
def try_legs(problem: Problem, schedule: Schedule, cycle: int, legs: Records, first: int, end: int) -> bool:
    """Complete a chain with `legs[first:end]`, less those it has, if they break no rule and are enough."""
    chain = schedule.chains[cycle]
    had = chain.legs
    for index in range(first + had, end):
        leg = legs[index]
        if broken_rule(problem, schedule, cycle, leg.satellite, leg.start, leg.end) != OK:
            break
        book(schedule, cycle, leg.satellite, leg.start, leg.end)
    if chain.legs == end - first and chain.covered >= problem.cycles[cycle].min_duration:
        return True
    cut_chain(schedule, cycle, had)
    return False
