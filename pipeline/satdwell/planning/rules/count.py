"""At most `max_observations` start in the horizon. It is the one rule that all satellites share."""

from satdwell.compiled import inner_kernel
from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, NONE, copied
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules import Rule

RULE = Rule(
    "max_observations",
    "The plan has no room for more observations; raise max_observations, or this task's profit.",
    "is beyond max_observations",
    lambda scenario: [scenario.max_observations is not None] * len(scenario.satellites),
    lambda satellite: {"most_bookings": 0},
)


def with_most_bookings(scenario: Scenario, problem: Problem, flown: list[Observation]) -> Problem:
    """History from before the horizon is booked but does not count; that of a lost satellite, the reverse."""
    names = {each.name for each in scenario.satellites}
    beyond = sum((each.satellite in names) - (each.start_s >= 0) for each in flown)
    satellites = copied(problem.satellites)
    satellites["most_bookings"] = (scenario.max_observations or NEVER) + beyond
    return problem._replace(satellites=satellites)


def spare_bookings(problem: Problem, schedule: Schedule) -> int:
    timelines = schedule.timelines
    return int(problem.satellites["most_bookings"][0] - (timelines["stop"] - timelines["first"]).sum())


@inner_kernel()
def first_fault(problem: Problem, schedule: Schedule, satellite: int, first: int, last: int) -> int:
    """What is pinned is never at fault, since another satellite may have what can give way."""
    schedule.tally.work += 1 + (len(schedule.timelines) >> 4)
    bookings = 0
    for other in range(len(schedule.timelines)):
        bookings += schedule.timelines[other].stop - schedule.timelines[other].first
    if bookings > problem.satellites[satellite].most_bookings:
        for place in range(last, first - 1, -1):
            cycle = schedule.bookings[place].cycle
            if cycle != NONE and schedule.chains[cycle].legs > problem.cycles[cycle].pinned:
                return place
    return NONE
