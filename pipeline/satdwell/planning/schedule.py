"""The plan under construction: what each satellite does, and each cycle's chain. Checks no rule."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.records import BOOKING, CHAIN, LEG, NONE, TIMELINE, Problem, Schedule
from satdwell.planning.spans import Records


def empty_schedule(problem: Problem, extra_legs: int = 0) -> Schedule:
    satellites, windows, cycles = problem.satellites, problem.windows, problem.cycles
    horizon_s = int(cycles["deadline"].max(initial=0))
    shortest_cycle_s = max(1, int((cycles["end"] - cycles["start"]).min(initial=horizon_s)))
    # Room for as many observations as time allows or, if that is fewer, several in every window and cycle.
    uses = 4 + 2 * ((windows["end"] - windows["start"]) // shortest_cycle_s)
    wanted = np.bincount(windows["satellite"], uses, len(satellites)).astype(np.int64)
    wanted += satellites["end_boundary"] - satellites["first_boundary"] + extra_legs + 64
    room = np.minimum(wanted, horizon_s // (satellites["recovery"] + satellites["min_observation"]) + 2)
    timelines = np.zeros(len(satellites), TIMELINE)
    timelines["limit"] = np.cumsum(room)
    timelines["first"] = timelines["end"] = timelines["limit"] - room
    return Schedule(np.zeros(room.sum(), BOOKING), timelines, np.zeros(len(cycles), CHAIN))


def leg_buffer(schedule: Schedule) -> Records:
    """Room for any chain, or for all of them."""
    return np.empty(len(schedule.bookings), LEG)


@inner_kernel()
def first_booking_from(schedule: Schedule, satellite: int, time: int) -> int:
    """The index of the satellite's first booking that starts at `time` or later."""
    low: int = schedule.timelines[satellite].first
    count = schedule.timelines[satellite].end - low
    while count > 0:
        half = count >> 1
        later = schedule.bookings[low + half].start < time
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
        later = problem.windows[low + half].reach <= time
        low += (count - half) * later
        count = half
    return low


@kernel(allocates=False)
def book(schedule: Schedule, cycle: int, satellite: int, start: int, end: int) -> None:
    """Add a leg to the end of a cycle's chain. With cycle NONE it only occupies the satellite."""
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    place = timeline.end
    while place > timeline.first and bookings[place - 1].start > start:
        bookings[place] = bookings[place - 1]
        place -= 1
    timeline.end += 1
    booking = bookings[place]
    booking.start, booking.end, booking.cycle = start, end, cycle
    if cycle == NONE:
        return
    chain = schedule.chains[cycle]
    if chain.legs == 0:
        chain.start = chain.end = start
    booking.previous_satellite, booking.previous_start = chain.last_satellite, chain.last_start
    booking.previous_end, booking.previous_covered = chain.end, chain.covered
    chain.covered += max(0, end - max(start, chain.end))
    chain.end = max(end, chain.end)
    chain.observed += end - start
    chain.legs += 1
    chain.last_satellite, chain.last_start = satellite, start


@kernel(allocates=False)
def cut_chain(schedule: Schedule, cycle: int, legs: int) -> None:
    """Take legs off the end of a chain until `legs` remain."""
    bookings, chain = schedule.bookings, schedule.chains[cycle]
    while chain.legs > legs:
        timeline = schedule.timelines[chain.last_satellite]
        place = first_booking_from(schedule, chain.last_satellite, chain.last_start)
        booking = bookings[place]
        chain.last_satellite, chain.last_start = booking.previous_satellite, booking.previous_start
        chain.end, chain.covered = booking.previous_end, booking.previous_covered
        chain.observed -= booking.end - booking.start
        chain.legs -= 1
        timeline.end -= 1
        for index in range(place, timeline.end):
            bookings[index] = bookings[index + 1]


@kernel(allocates=False)
def read_chain(schedule: Schedule, cycle: int, legs: Records, first: int) -> int:
    """Write a chain's legs in order from `legs[first]`; return where they end."""
    chain = schedule.chains[cycle]
    satellite, start = chain.last_satellite, chain.last_start
    for index in range(first + chain.legs - 1, first - 1, -1):
        booking = schedule.bookings[first_booking_from(schedule, satellite, start)]
        legs[index].satellite, legs[index].start, legs[index].end = satellite, start, booking.end
        satellite, start = booking.previous_satellite, booking.previous_start
    end: int = first + chain.legs
    return end


@kernel(allocates=False)
def book_legs(schedule: Schedule, cycle: int, legs: Records, first: int, end: int) -> None:
    """Complete a chain, whose legs so far are the first of `legs[first:end]`."""
    for index in range(first + schedule.chains[cycle].legs, end):
        book(schedule, cycle, legs[index].satellite, legs[index].start, legs[index].end)


def legs_of(schedule: Schedule, cycle: int) -> Records:
    legs = np.empty(schedule.chains["legs"][cycle], LEG)
    read_chain(schedule, cycle, legs, 0)
    return legs


def bookings_of(schedule: Schedule, satellite: int) -> Records:
    first, end, _ = schedule.timelines[satellite].tolist()
    return schedule.bookings[first:end]


def all_bookings(schedule: Schedule) -> list[tuple[int, int, int, int]]:
    """Cycle, satellite, start and end of every booking."""
    return [
        (cycle, satellite, start, end)
        for satellite in range(len(schedule.timelines))
        for start, end, cycle, *_ in bookings_of(schedule, satellite).tolist()
    ]
