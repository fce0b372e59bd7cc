"""A satellite observes for at most `max_on_s` in any `duty_period_s`."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, NONE, or_none
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, first_booking_from
from satdwell.planning.rules import Rule

RULE = Rule(
    "duty cycle",
    "The duty cycle is used up on {}; raise max_on_s or add satellites.",
    "exceeds the duty cycle",
    lambda scenario: (each.max_on_s is not None for each in scenario.satellites),
    lambda satellite: {
        "max_on_s": or_none(satellite.max_on_s),
        "duty_period_s": or_none(satellite.duty_period_s),
    },
)


@inner_kernel()
def first_fault(problem: Problem, schedule: Schedule, satellite: int, first: int, last: int) -> int:
    """The last booking of a period with too much observing, or NONE.

    The fullest period begins with a booking. So the period slides from one to the next, and the seconds
    observed before each of its two ends are counted as it goes.
    """
    limits = problem.satellites[satellite]
    timeline = schedule.timelines[satellite]
    bookings = schedule.bookings
    since_s = bookings[first].start_s - limits.duty_period_s - timeline.longest_s
    opener = closer = first_booking_from(schedule, satellite, since_s)
    schedule.tally.work += 3 + last - opener
    opened_s = closed_s = 0
    opened_until_s = closed_until_s = -NEVER
    while opener <= last:
        opens_s = bookings[opener].start_s
        closes_s = opens_s + limits.duty_period_s
        while closer < timeline.stop and bookings[closer].start_s < closes_s:
            closed_s += max(0, bookings[closer].end_s - max(bookings[closer].start_s, closed_until_s))
            closed_until_s = max(closed_until_s, bookings[closer].end_s)
            closer += 1
        on_s = closed_s - max(0, closed_until_s - closes_s) - opened_s + max(0, opened_until_s - opens_s)
        if on_s > limits.max_on_s and bookings[closer - 1].cycle != NONE:
            return closer - 1
        opened_s += max(0, bookings[opener].end_s - max(opens_s, opened_until_s))
        opened_until_s = max(opened_until_s, bookings[opener].end_s)
        opener += 1
    return NONE
