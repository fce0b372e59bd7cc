"""Two observations of one satellite are `recovery_s` apart, unless its sensor is a wide one.

Every search meets this rule at every step, so it is asked before booking, and never left out.
"""

import math

from satdwell.compiled import inner_kernel
from satdwell.model.scenario import Satellite
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, busy_until_s, first_booking_from
from satdwell.planning.rules import Rule


def _fields(satellite: Satellite) -> dict[str, int | float]:
    settle_s = math.ceil(satellite.slew.settle_s) if satellite.slew else 0  # which the bounds then see too
    return {
        "recovery_s": max(satellite.recovery_s, settle_s),
        "min_observation_s": satellite.min_observation_s,
        "simultaneous": int(satellite.simultaneous),
    }


RULE = Rule(
    "recovery",
    "{} cannot recover in time between its own observations; lower recovery_s or add satellites.",
    "is too near another observation of that satellite",
    lambda scenario: (False for _ in scenario.satellites),
    _fields,
)


@inner_kernel()
def is_free(problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int) -> bool:
    """Whether a leg at that time would be a recovery away from all others. A full timeline counts as busy."""
    limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
    if timeline.stop == timeline.limit:
        return False
    if limits.simultaneous:
        return True
    bookings, place = schedule.bookings, first_booking_from(schedule, satellite, start_s)
    if busy_until_s(schedule, satellite, place) + limits.recovery_s > start_s:
        return False
    return bool(place == timeline.stop or end_s + limits.recovery_s <= bookings[place].start_s)
