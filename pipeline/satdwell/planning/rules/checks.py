"""The rules as the planners ask them. A satellite's rule is named here twice: in RULES and in the kernel."""

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import NONE, Row
from satdwell.planning.core.problem import Legs, Orbits, Problem, step_down
from satdwell.planning.core.schedule import Schedule, book, cut_chain, first_booking_from
from satdwell.planning.rules import battery, count, duty, latency, length, recovery, slew, storage
from satdwell.planning.rules.chain import chain_room, latest_join

# Each is a bit of a satellite's field `rules`, which says whether it applies.
SLEW, DUTY, STORAGE, LATENCY, BATTERY, RECOVERY, LENGTH, COUNT = (1 << bit for bit in range(8))
RULES = {
    SLEW: slew.RULE,
    DUTY: duty.RULE,
    STORAGE: storage.RULE,
    LATENCY: latency.RULE,
    BATTERY: battery.RULE,
    RECOVERY: recovery.RULE,
    LENGTH: length.RULE,
    COUNT: count.RULE,
}

OK, ONCE, CONTINUITY, TOO_SHORT, HANDOVERS, TIME_STEP = range(0, -6, -1)
FAULTS = {
    **{code: rule.fault for code, rule in RULES.items()},
    ONCE: "starts outside its cycle or too near another watch of the task",
    CONTINUITY: "no longer joins the observation before it",
    TOO_SHORT: "is shorter than min_observation_s",
    HANDOVERS: "needs more handovers than max_handovers allows",
    TIME_STEP: "does not start and end on multiples of time_step_s",
}


@inner_kernel(inline=False)
def first_fault(
    problem: Problem, orbits: Orbits | None, schedule: Schedule, satellite: int, first: int, last: int
) -> tuple[int, int]:
    """A rule that the bookings from `first` to `last` break, or OK, and the place of the one at fault.

    `orbits` is `problem.orbits`. As an argument, None lets numba leave out the code for slews and batteries.
    """
    rules, rule, place = problem.satellites[satellite].rules, OK, NONE
    if orbits is not None:  # noqa: SIM102 (numba drops the branch only if it stands alone)
        if rules & SLEW:
            rule, place = SLEW, slew.first_fault(problem, orbits, schedule, satellite, first, last)
    if place == NONE and rules & LENGTH:
        rule, place = LENGTH, length.first_fault(problem, schedule, satellite, first, last)
    if place == NONE and rules & DUTY:
        rule, place = DUTY, duty.first_fault(problem, schedule, satellite, first, last)
    if place == NONE and rules & STORAGE:
        rule, place = STORAGE, storage.first_fault(problem, schedule, satellite, first, last)
    if place == NONE and rules & LATENCY:
        rule, place = LATENCY, latency.first_fault(problem, schedule, satellite, first, last)
    if orbits is not None:  # noqa: SIM102
        if place == NONE and rules & BATTERY:
            rule, place = BATTERY, battery.first_fault(problem, orbits, schedule, satellite, first, last)
    if place == NONE and rules & COUNT:
        rule, place = COUNT, count.first_fault(problem, schedule, satellite, first, last)
    return (OK if place == NONE else rule), place


@inner_kernel()
def broken_near(problem: Problem, schedule: Schedule, leg: Row) -> int:
    """The rule that is broken where a leg has been booked or taken out, or OK."""
    if leg.satellite == NONE or not problem.satellites[leg.satellite].rules:
        return OK
    first = last = first_booking_from(schedule, leg.satellite, leg.start_s)
    stop = schedule.timelines[leg.satellite].stop
    if first == stop:
        return OK
    while last + 1 < stop and schedule.bookings[last].start_s < leg.end_s:
        last += 1
    return first_fault(problem, problem.orbits, schedule, leg.satellite, first, last)[0]


@kernel(allocates=False)
def sound_near(problem: Problem, schedule: Schedule, legs: Legs, first: int, stop: int) -> bool:
    """Whether the satellites' rules hold where `legs[first:stop]` have been booked or taken out."""
    for index in range(first, stop):  # noqa: SIM110 (numba has no generators)
        if broken_near(problem, schedule, legs[index]) != OK:
            return False
    return True


@kernel(allocates=False)
def broken_limit(problem: Problem, schedule: Schedule, cycle: int, leg: Row) -> int:
    """The first rule that the satellite would break by flying this as the chain's next leg, or OK."""
    if not recovery.is_free(problem, schedule, leg.satellite, leg.start_s, leg.end_s):
        return RECOVERY
    if not problem.satellites[leg.satellite].rules:
        return OK
    book(schedule, cycle, leg)
    rule = broken_near(problem, schedule, leg)
    cut_chain(schedule, cycle, schedule.chains[cycle].legs - 1)
    return rule


@kernel(allocates=False)
def shorten_to_fit(problem: Problem, schedule: Schedule, cycle: int, leg: Row, least_end_s: int) -> bool:
    """Bring the leg's end forward until the satellite's rules allow it, but no further than this."""
    good_s, bad_s = NONE, leg.end_s + problem.step_s
    while True:
        if broken_limit(problem, schedule, cycle, leg) == OK:
            good_s = leg.end_s
        elif leg.end_s <= least_end_s:
            return False
        else:
            bad_s = leg.end_s
        if good_s != NONE and bad_s - good_s <= problem.step_s:
            leg.end_s = good_s
            return True
        leg.end_s = least_end_s if good_s == NONE else step_down(problem, (good_s + bad_s) >> 1)


@kernel(allocates=False)
def broken_join(problem: Problem, schedule: Schedule, cycle: int, leg: Row) -> int:
    """The first rule of chains that this would break as the next leg, or OK. It must lie in a window."""
    asked, chain = problem.cycles[cycle], schedule.chains[cycle]
    opens_s, closes_s = chain_room(problem, schedule, cycle)
    if leg.start_s < opens_s or leg.end_s > closes_s or (chain.legs == 0 and leg.start_s >= asked.end_s):
        return ONCE
    if chain.legs and not schedule.legs[chain.last].start_s <= leg.start_s <= latest_join(
        problem, cycle, chain.end_s
    ):
        return CONTINUITY
    if chain.legs >= asked.max_legs:
        return HANDOVERS
    if leg.end_s - leg.start_s < problem.satellites[leg.satellite].min_observation_s:
        return TOO_SHORT
    if step_down(problem, leg.start_s) != leg.start_s or step_down(problem, leg.end_s) != leg.end_s:
        return TIME_STEP
    return OK


@kernel(allocates=False)
def join_legs(problem: Problem, schedule: Schedule, cycle: int, legs: Legs, first: int, stop: int) -> bool:
    """Complete a chain with `legs[first:stop]`, less those it has, if they join up, are free and suffice.

    The satellites' other rules are left to the caller, since they may hold only once more is booked.
    """
    chain = schedule.chains[cycle]
    had = chain.legs
    for index in range(first + had, stop):
        leg = legs[index]
        if broken_join(problem, schedule, cycle, leg) != OK:
            break
        if not recovery.is_free(problem, schedule, leg.satellite, leg.start_s, leg.end_s):
            break
        book(schedule, cycle, leg)
    if chain.legs == stop - first and chain.covered_s >= problem.cycles[cycle].min_duration_s:
        return True
    cut_chain(schedule, cycle, had)
    return False


@kernel(allocates=False)
def try_legs(problem: Problem, schedule: Schedule, cycle: int, legs: Legs, first: int, stop: int) -> bool:
    """Complete a chain as `join_legs` does, but only if the satellites' rules hold too."""
    had = schedule.chains[cycle].legs
    if join_legs(problem, schedule, cycle, legs, first, stop) and sound_near(
        problem, schedule, legs, first, stop
    ):
        return True
    cut_chain(schedule, cycle, had)
    return False
