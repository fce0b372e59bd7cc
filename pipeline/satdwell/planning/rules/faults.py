"""Change many chains at once, and then drop those that the satellites' rules do not allow."""

import numpy as np

from satdwell.compiled import inner_kernel, is_checked, kernel
from satdwell.planning.core.arrays import NONE, Ints, Rows, record
from satdwell.planning.core.invariants import assert_schedule
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import ChainList, Schedule, book_legs, cut_chain
from satdwell.planning.rules.checks import OK, SLEW, first_fault, join_legs, try_legs
from satdwell.planning.value.objective import chain_value

FAULT = record("cycle rule satellite start_s")
FaultRows = Rows


@kernel(allocates=False)
def cut_to_pinned(problem: Problem, schedule: Schedule, cycles: Ints) -> None:
    """Take out all that is not pinned of these chains."""
    for cycle in cycles:
        cut_chain(schedule, cycle, problem.cycles[cycle].pinned)


@kernel(allocates=False)
def join_chains(problem: Problem, schedule: Schedule, listed: ChainList) -> None:
    """Complete each of these chains where it joins up and is free. `drop_faults` must check the rest."""
    for index in range(len(listed.cycles)):
        join_legs(
            problem, schedule, listed.cycles[index], listed.legs, listed.edges[index], listed.edges[index + 1]
        )


@kernel(allocates=False)
def add_chains(problem: Problem, schedule: Schedule, listed: ChainList) -> None:
    """Complete each of these chains in turn, where all the rules allow it."""
    for index in range(len(listed.cycles)):
        try_legs(
            problem, schedule, listed.cycles[index], listed.legs, listed.edges[index], listed.edges[index + 1]
        )


@kernel(allocates=False)
def put_back(problem: Problem, schedule: Schedule, listed: ChainList) -> None:
    """Give these cycles chains that are known to keep the rules."""
    for index in range(len(listed.cycles)):
        cut_chain(schedule, listed.cycles[index], problem.cycles[listed.cycles[index]].pinned)
    for index in range(len(listed.cycles)):
        book_legs(schedule, listed.cycles[index], listed.legs, listed.edges[index], listed.edges[index + 1])


def assert_sound(problem: Problem, schedule: Schedule) -> None:
    """In the checked mode: the whole schedule keeps its invariants, and every satellite its rules."""
    if is_checked():
        assert_schedule(schedule)
        faults = drop_faults(problem, schedule.copy())
        assert faults is not None and not len(faults), f"the schedule breaks a satellite's rule: {faults}"


def drop_faults(problem: Problem, schedule: Schedule) -> FaultRows | None:
    """Take out chains until every satellite keeps its rules, and say which and why.

    None if what is pinned breaks a rule by itself.
    """
    if not problem.satellites["rules"].any():
        return np.empty(0, FAULT)
    faults = np.empty(len(problem.cycles), FAULT)
    count = _drop_faults(problem, schedule, faults)
    return None if count == NONE else faults[:count]


@kernel(allocates=False)
def _drop_faults(problem: Problem, schedule: Schedule, faults: FaultRows) -> int:
    count, checked = 0, NONE
    while checked < count:  # taking a relay out may upset a satellite that was sound
        checked = count
        for satellite in range(len(problem.satellites)):
            timeline = schedule.timelines[satellite]
            while timeline.stop > timeline.first:
                rule, place = first_fault(
                    problem, problem.orbits, schedule, satellite, timeline.first, timeline.stop - 1
                )
                if rule == OK:
                    break
                place = _culprit(problem, schedule, timeline.first, place, rule)
                if place == NONE:
                    return NONE
                booking = schedule.bookings[place]
                fault = faults[count]
                fault.cycle = booking.cycle
                fault.rule = rule
                fault.satellite = satellite
                fault.start_s = booking.start_s
                count += 1
                cut_chain(schedule, fault.cycle, problem.cycles[fault.cycle].pinned)
    return count


@inner_kernel()
def _culprit(problem: Problem, schedule: Schedule, first: int, place: int, rule: int) -> int:
    """The booking to drop for a fault: the latest up to it that is not pinned, or a turn's cheaper end."""
    culprit, least = NONE, np.inf
    for other in range(place, first - 1, -1):
        if least < np.inf and (rule != SLEW or other < place - 1):
            break
        cycle = schedule.bookings[other].cycle
        if cycle != NONE and schedule.chains[cycle].legs > problem.cycles[cycle].pinned:
            value = chain_value(problem, schedule, cycle)
            if value < least:
                culprit, least = other, value
    return culprit
