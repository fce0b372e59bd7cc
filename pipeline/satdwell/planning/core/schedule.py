"""The plan under construction: what each satellite does, and each cycle's chain. Checks no rule."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.records import BOOKING, CHAIN, LEG, NONE, TIMELINE, Problem, Schedule
from satdwell.planning.core.spans import Records


def empty_schedule(problem: Problem, extra_legs: int = 0) -> Schedule:
    satellites, windows, cycles = problem.satellites, problem.windows, problem.cycles
    horizon_s = int(cycles["deadline_s"].max(initial=0))
    shortest_cycle_s = max(1, int((cycles["end_s"] - cycles["start_s"]).min(initial=horizon_s)))
    # Room for as many observations as time allows or, if that is fewer, several in every window and cycle.
    uses = 4 + 2 * ((windows["end_s"] - windows["start_s"]) // shortest_cycle_s)
    wanted = np.bincount(windows["satellite"], uses, len(satellites)).astype(np.int64)
    wanted += satellites["end_boundary"] - satellites["first_boundary"] + extra_legs + 64
    room = np.minimum(wanted, horizon_s // (satellites["recovery_s"] + satellites["min_observation_s"]) + 2)
    timelines = np.zeros(len(satellites), TIMELINE)
    timelines["limit"] = np.cumsum(room)
    timelines["first"] = timelines["stop"] = timelines["limit"] - room
    return Schedule(np.zeros(room.sum(), BOOKING), timelines, np.zeros(len(cycles), CHAIN))


def leg_buffer(schedule: Schedule) -> Records:
    """Room for any chain, or for all of them."""
    return np.empty(len(schedule.bookings), LEG)


@inner_kernel()
def first_booking_from(schedule: Schedule, satellite: int, time: int) -> int:
    """The index of the satellite's first booking that starts at `time` or later."""
    low: int = schedule.timelines[satellite].first
    count = schedule.timelines[satellite].stop - low
    while count > 0:
        half = count >> 1
        later = schedule.bookings[low + half].start_s < time
        low += (count - half) * later
        count = half
    return low


@inner_kernel()
def first_window_after(problem: Problem, cycle: int, time: int) -> int:
    """The index of the task's first window that ends after `time`."""
    low: int = problem.cycles[cycle].first_window
    count = problem.cycles[cycle].end_window - low
    while count > 0:
        half = count >> 1
        later = problem.windows[low + half].reach_s <= time
        low += (count - half) * later
        count = half
    return low


@kernel(allocates=False)
def book(schedule: Schedule, cycle: int, satellite: int, start_s: int, end_s: int) -> None:
    """Add a leg to the end of a cycle's chain. With cycle NONE it only occupies the satellite."""
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    place = timeline.stop
    while place > timeline.first and bookings[place - 1].start_s > start_s:
        bookings[place] = bookings[place - 1]
        place -= 1
    timeline.stop += 1
    booking = bookings[place]
    booking.start_s, booking.end_s, booking.cycle = start_s, end_s, cycle
    if cycle == NONE:
        return
    chain = schedule.chains[cycle]
    if chain.legs == 0:
        chain.start_s = chain.end_s = start_s
    booking.previous_satellite, booking.previous_start_s = chain.last_satellite, chain.last_start_s
    booking.previous_end_s, booking.previous_covered_s = chain.end_s, chain.covered_s
    chain.covered_s += max(0, end_s - max(start_s, chain.end_s))
    chain.end_s = max(end_s, chain.end_s)
    chain.observed_s += end_s - start_s
    chain.legs += 1
    chain.last_satellite, chain.last_start_s = satellite, start_s


@kernel(allocates=False)
def cut_chain(schedule: Schedule, cycle: int, legs: int) -> None:
    """Take legs off the end of a chain until `legs` remain."""
    bookings, chain = schedule.bookings, schedule.chains[cycle]
    while chain.legs > legs:
        timeline = schedule.timelines[chain.last_satellite]
        place = first_booking_from(schedule, chain.last_satellite, chain.last_start_s)
        booking = bookings[place]
        chain.last_satellite, chain.last_start_s = booking.previous_satellite, booking.previous_start_s
        chain.end_s, chain.covered_s = booking.previous_end_s, booking.previous_covered_s
        chain.observed_s -= booking.end_s - booking.start_s
        chain.legs -= 1
        timeline.stop -= 1
        for index in range(place, timeline.stop):
            bookings[index] = bookings[index + 1]


@kernel(allocates=False)
def read_chain(schedule: Schedule, cycle: int, legs: Records, first: int) -> int:
    """Write a chain's legs in order from `legs[first]`; return where they end."""
    chain = schedule.chains[cycle]
    satellite, start_s = chain.last_satellite, chain.last_start_s
    for index in range(first + chain.legs - 1, first - 1, -1):
        booking = schedule.bookings[first_booking_from(schedule, satellite, start_s)]
        legs[index].satellite, legs[index].start_s, legs[index].end_s = satellite, start_s, booking.end_s
        satellite, start_s = booking.previous_satellite, booking.previous_start_s
    end_s: int = first + chain.legs
    return end_s


@kernel(allocates=False)
def book_legs(schedule: Schedule, cycle: int, legs: Records, first: int, end_s: int) -> None:
    """Complete a chain, whose legs so far are the first of `legs[first:end]`."""
    for index in range(first + schedule.chains[cycle].legs, end_s):
        book(schedule, cycle, legs[index].satellite, legs[index].start_s, legs[index].end_s)


def legs_of(schedule: Schedule, cycle: int) -> Records:
    legs = np.empty(schedule.chains["legs"][cycle], LEG)
    read_chain(schedule, cycle, legs, 0)
    return legs


def bookings_of(schedule: Schedule, satellite: int) -> Records:
    first, end_s, _ = schedule.timelines[satellite].tolist()
    return schedule.bookings[first:end_s]


def all_bookings(schedule: Schedule) -> list[tuple[int, int, int, int]]:
    """Cycle, satellite, start and end of every booking."""
    return [
        (cycle, satellite, start_s, end_s)
        for satellite in range(len(schedule.timelines))
        for start_s, end_s, cycle, *_ in bookings_of(schedule, satellite).tolist()
    ]
