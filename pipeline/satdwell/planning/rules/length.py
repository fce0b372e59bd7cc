"""No observation is longer than its satellite's `max_observation_s`."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NONE
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules import Rule

RULE = Rule(
    "too long",
    "{} cannot observe for so long at a time; raise max_observation_s, or allow gaps with max_gap_s.",
    "is longer than max_observation_s",
    lambda scenario: (each.max_observation_s is not None for each in scenario.satellites),
    lambda satellite: {"max_observation_s": satellite.max_observation_s or 0},
)


@inner_kernel()
def first_fault(problem: Problem, schedule: Schedule, satellite: int, first: int, last: int) -> int:
    for place in range(first, last + 1):
        booking = schedule.bookings[place]
        is_long = booking.end_s - booking.start_s > problem.satellites[satellite].max_observation_s
        if is_long and booking.cycle != NONE:
            return place
    return NONE
