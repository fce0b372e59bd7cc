"""The plan under construction: what each satellite does, and each cycle's chain. Checks no rule.

Every function here keeps these invariants, and relies on them. `invariants.py` asserts them.

1. A timeline's bookings lie from `first` to `stop`, within `limit`, in order of start and then of end.
2. No booking is longer than its timeline's `longest_s`, and the `known` places lie from `first` to `stop`.
3. A chain is a list from `first` to `last`, linked both ways and in order of start. Its sums are up to date.
4. Each observation of a chain has a length and lies in its window.
5. An observation that has a satellite has one booking there, with its cycle and times. No other booking has a
   cycle.
6. Each slot below `links_used` is in one chain or in the free list.
7. `in_64` and `in_4096` count the chains of their blocks of cycles.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel, struct
from satdwell.planning.core.arrays import (
    NEVER,
    NONE,
    Ints,
    Record,
    Records,
    copied,
    new_record,
    positions,
    record,
)
from satdwell.planning.core.problem import LEG, Legs, Problem

# An observation as its satellite sees it. One that was flown has the cycle NONE, and a `link` below 0 whose
# negative indexes `Orbits.vectors`.
BOOKING = record("start_s end_s cycle link")
Bookings = Records

# A leg as its chain sees it, with the chain as it was before this leg. One that was flown has the satellite
# NONE: its booking is separate, since an outage may take its value and leave its cost.
LINK = record("satellite start_s end_s rise_s set_s previous next previous_end_s previous_covered_s")
Links = Records

# The counts of chains in the 64 and 4,096 cycles from this one let a search skip empty stretches.
CHAIN = record("start_s end_s covered_s observed_s legs first last in_64 in_4096")
Chains = Records

# A satellite's stretch of the bookings. `levels` is up to date before the two `known` places.
TIMELINE = record("first stop limit longest_s storage_known battery_known")
Timelines = Records

# What the satellite holds after each booking, as far as the rules have worked it out.
LEVEL = record(
    "reach_s drain supply emptied filled",
    stored_bits="i8",
    peak_bits="i8",
    battery_s="f8",
    battery_j="f8",
    lowest_before_j="f8",
    lowest_j="f8",
)
Levels = Records

TALLY = record("free_link links_used", work="i8")  # a step of work takes 15 to 20 ns

BOOKED = record("cycle satellite start_s end_s")
BookedRows = Records


@struct
class Schedule(NamedTuple):
    bookings: Bookings  # by satellite, start and end, with spare room after each satellite's
    timelines: Timelines
    links: Links
    chains: Chains  # one for each cycle
    levels: Levels
    tally: Record

    def copy(self) -> "Schedule":
        # Spare room that is never written takes no memory.
        bookings, links, levels = (np.empty_like(each) for each in (self.bookings, self.links, self.levels))
        twin = Schedule(
            bookings, copied(self.timelines), links, copied(self.chains), levels, new_record(TALLY)
        )
        overwrite(twin, self)
        return twin


def empty_schedule(problem: Problem, extra_legs: Ints | int = 0) -> Schedule:
    """`extra_legs` may be by satellite."""
    satellites, windows, cycles = problem.satellites, problem.windows, problem.cycles
    horizon_s = int(cycles["deadline_s"].max(initial=0))
    shortest_cycle_s = max(1, int((cycles["end_s"] - cycles["start_s"]).min(initial=horizon_s)))
    # Room for as many observations as time allows or, if that is fewer, several in every window and cycle.
    uses = 4 + 2 * ((windows["end_s"] - windows["start_s"]) // shortest_cycle_s)
    room = np.bincount(windows["satellite"], uses, len(satellites)).astype(np.int64)
    room += satellites["end_boundary"] - satellites["first_boundary"] + 64
    in_time = horizon_s // (satellites["recovery_s"] + satellites["min_observation_s"]) + 2
    room = np.minimum(room, np.where(satellites["simultaneous"], 4 * len(cycles) + in_time, in_time))
    room += extra_legs
    timelines = np.zeros(len(satellites), TIMELINE)
    timelines["limit"] = np.cumsum(room)
    for field in ("first", "stop", "storage_known", "battery_known"):
        timelines[field] = timelines["limit"] - room
    size, tally = int(room.sum()), new_record(TALLY)
    tally["free_link"] = NONE
    levels = np.empty(size if satellites["rules"].any() else 0, LEVEL)
    return Schedule(
        np.empty(size, BOOKING), timelines, np.empty(size, LINK), np.zeros(len(cycles), CHAIN), levels, tally
    )


def overwrite(target: Schedule, source: Schedule) -> None:
    used = source.tally["links_used"]
    target.links[:used].view(np.uint8)[:] = source.links[:used].view(np.uint8)
    target.chains.view(np.uint8)[:] = source.chains.view(np.uint8)
    target.tally["free_link"], target.tally["links_used"] = source.tally["free_link"], used
    _overwrite_timelines(target, source)


@kernel(allocates=False)
def _overwrite_timelines(target: Schedule, source: Schedule) -> None:
    for satellite in range(len(source.timelines)):
        timeline = target.timelines[satellite]
        timeline.stop, timeline.longest_s = (
            source.timelines[satellite].stop,
            source.timelines[satellite].longest_s,
        )
        timeline.storage_known = timeline.battery_known = timeline.first
        for place in range(timeline.first, timeline.stop):
            target.bookings[place] = source.bookings[place]


def leg_buffer(schedule: Schedule) -> Legs:
    """Room for all the chains, twice."""
    return np.empty(2 * len(schedule.links), LEG)


@inner_kernel()
def first_booking_from(schedule: Schedule, satellite: int, time_s: int) -> int:
    """The place of the satellite's first booking that starts at `time_s` or later."""
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    low: int = timeline.first
    count = timeline.stop - low
    while count > 0:
        half = count >> 1
        low += (count - half) * (bookings[low + half].start_s < time_s)
        count = half
    return low


@inner_kernel()
def place_of(schedule: Schedule, link: int) -> int:
    place = first_booking_from(schedule, schedule.links[link].satellite, schedule.links[link].start_s)
    while schedule.bookings[place].link != link:
        place += 1
    return place


@inner_kernel()
def busy_until_s(schedule: Schedule, satellite: int, place: int) -> int:
    """The latest end before this place. A wide sensor's bookings overlap, so it may not be the last one's."""
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    until_s = -NEVER
    while place > timeline.first and bookings[place - 1].start_s + timeline.longest_s > until_s:
        place -= 1
        until_s = max(until_s, bookings[place].end_s)
    return until_s


@inner_kernel()
def note_change(timeline: Record, place: int, length_s: int) -> None:
    timeline.longest_s = max(timeline.longest_s, length_s)
    timeline.storage_known = min(timeline.storage_known, place)
    timeline.battery_known = min(timeline.battery_known, place)


@kernel(allocates=False, inline=True)
def occupy(schedule: Schedule, cycle: int, satellite: int, start_s: int, end_s: int, link: int) -> None:
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    place = timeline.stop
    while place > timeline.first and (bookings[place - 1].start_s, bookings[place - 1].end_s) > (
        start_s,
        end_s,
    ):
        bookings[place] = bookings[place - 1]
        place -= 1
    schedule.tally.work += 4 + (timeline.stop - place >> 3)
    timeline.stop += 1
    note_change(timeline, place, end_s - start_s)
    booking = bookings[place]
    booking.start_s, booking.end_s, booking.cycle, booking.link = start_s, end_s, cycle, link


@inner_kernel()
def _count_chain(chains: Chains, cycle: int, change: int) -> None:
    chains[cycle & -64].in_64 += change
    chains[cycle & -4096].in_4096 += change


@inner_kernel()
def _extend(chain: Record, link: Record) -> None:
    link.previous_end_s, link.previous_covered_s = chain.end_s, chain.covered_s
    chain.covered_s += max(0, link.end_s - max(link.start_s, chain.end_s))
    chain.end_s = max(link.end_s, chain.end_s)
    chain.observed_s += link.end_s - link.start_s


@kernel(allocates=False)
def book(schedule: Schedule, cycle: int, leg: Record) -> None:
    """Add a leg to the end of a cycle's chain."""
    links, chain, tally = schedule.links, schedule.chains[cycle], schedule.tally
    index = tally.free_link
    if index == NONE:
        index = tally.links_used
        tally.links_used += 1
    else:
        tally.free_link = links[index].next
    link = links[index]
    link.satellite, link.start_s, link.end_s = leg.satellite, leg.start_s, leg.end_s
    link.rise_s, link.set_s, link.previous, link.next = leg.rise_s, leg.set_s, NONE, NONE
    if chain.legs:
        link.previous, links[chain.last].next = chain.last, index
    else:
        chain.first, chain.start_s, chain.end_s = index, leg.start_s, leg.start_s
        _count_chain(schedule.chains, cycle, 1)
    _extend(chain, link)
    chain.last, chain.legs = index, chain.legs + 1
    if leg.satellite != NONE:
        occupy(schedule, cycle, leg.satellite, leg.start_s, leg.end_s, index)


@kernel(allocates=False)
def cut_chain(schedule: Schedule, cycle: int, legs: int) -> None:
    """Take legs off the end of a chain until `legs` remain."""
    bookings, chain, tally = schedule.bookings, schedule.chains[cycle], schedule.tally
    while chain.legs > legs:
        link = schedule.links[chain.last]
        if link.satellite != NONE:
            timeline, place = schedule.timelines[link.satellite], place_of(schedule, chain.last)
            timeline.stop -= 1
            for index in range(place, timeline.stop):
                bookings[index] = bookings[index + 1]
            tally.work += 4 + (timeline.stop - place >> 3)
            note_change(timeline, place, 0)
        chain.end_s, chain.covered_s = link.previous_end_s, link.previous_covered_s
        chain.observed_s -= link.end_s - link.start_s
        link.next, tally.free_link = tally.free_link, chain.last
        chain.last, chain.legs = link.previous, chain.legs - 1
        if chain.legs:
            schedule.links[chain.last].next = NONE
        else:
            _count_chain(schedule.chains, cycle, -1)


@inner_kernel(inline=False)
def retime(schedule: Schedule, satellite: int, place: int, early_s: int, late_s: int) -> None:
    """Add to a booking's start and end. It must stay in its place among the satellite's."""
    booking, links = schedule.bookings[place], schedule.links
    links[booking.link].start_s = booking.start_s = booking.start_s + early_s
    links[booking.link].end_s = booking.end_s = booking.end_s + late_s
    note_change(schedule.timelines[satellite], place, booking.end_s - booking.start_s)
    chain = schedule.chains[booking.cycle]
    chain.start_s = chain.end_s = links[chain.first].start_s
    chain.covered_s = chain.observed_s = 0
    index = chain.first
    while index != NONE:
        _extend(chain, links[index])
        index = links[index].next
    schedule.tally.work += 2 + (chain.legs >> 1)


@kernel(allocates=False)
def read_chain(schedule: Schedule, cycle: int, legs: Legs, first: int) -> int:
    """Write a chain's legs in order from `legs[first]`; return where they stop."""
    chain = schedule.chains[cycle]
    stop: int = first + chain.legs
    link = schedule.links[chain.first if chain.legs else 0]
    for index in range(first, stop):
        leg = legs[index]
        leg.satellite, leg.start_s, leg.end_s = link.satellite, link.start_s, link.end_s
        leg.rise_s, leg.set_s = link.rise_s, link.set_s
        link = schedule.links[max(0, link.next)]
    return stop


@kernel(allocates=False)
def book_legs(schedule: Schedule, cycle: int, legs: Legs, first: int, stop: int) -> None:
    """Complete a chain, whose legs so far are the first of `legs[first:stop]`."""
    for index in range(first + schedule.chains[cycle].legs, stop):
        book(schedule, cycle, legs[index])


def legs_of(schedule: Schedule, cycle: int) -> Legs:
    legs = np.empty(schedule.chains["legs"][cycle], LEG)
    read_chain(schedule, cycle, legs, 0)
    return legs


@struct
class ChainList(NamedTuple):
    """Chains apart from any schedule. That of `cycles[k]` is `legs[edges[k]:edges[k + 1]]`."""

    cycles: Ints
    edges: Ints
    legs: Legs


def chain_list(schedule: Schedule, cycles: Ints) -> ChainList:
    edges = np.append(0, np.cumsum(schedule.chains["legs"][cycles], dtype=np.int64))
    listed = ChainList(cycles.astype(np.int64), edges, np.empty(edges[-1], LEG))
    _read_chains(schedule, listed)
    return listed


@kernel(allocates=False)
def _read_chains(schedule: Schedule, listed: ChainList) -> None:
    for index in range(len(listed.cycles)):
        read_chain(schedule, listed.cycles[index], listed.legs, listed.edges[index])


def bookings_of(schedule: Schedule, satellite: int) -> Bookings:
    timeline = schedule.timelines[satellite]
    return schedule.bookings[timeline["first"] : timeline["stop"]]


def all_bookings(schedule: Schedule) -> BookedRows:
    """By satellite and start."""
    firsts, counts = schedule.timelines["first"], schedule.timelines["stop"] - schedule.timelines["first"]
    bookings = schedule.bookings.take(np.repeat(firsts, counts) + positions(counts))
    booked = np.empty(len(bookings), BOOKED)
    booked["satellite"] = np.repeat(np.arange(len(counts)), counts)
    for field in ("cycle", "start_s", "end_s"):
        booked[field] = bookings[field]
    return booked


def satellite_time_s(schedule: Schedule) -> int:
    """Within the horizon. A second that several targets share counts once."""
    booked = all_bookings(schedule)
    offset = booked["satellite"].astype(np.int64) << 32
    ends_s = offset + booked["end_s"].clip(0)
    starts_s = np.maximum(
        offset + booked["start_s"].clip(0), np.maximum.accumulate(np.append(0, ends_s))[:-1]
    )
    return int((ends_s - starts_s).clip(0).sum())
