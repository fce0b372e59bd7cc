"""The plan under construction: what each satellite does, and each cycle's chain. Checks no rule.

An observation has two sides, and planning has one word for each:

- A leg is the time that it covers for a chain. Legs earn the value.
- A booking is the time that it takes on a satellite's timeline. Bookings use the storage, duty and battery.

A planned observation is one leg and one booking. A flown one is a booking with no cycle and, while its chain
goes on, legs with no satellite: an outage may take some of its value, and leaves all of its cost.
A leg is found by its slot in `legs`, and a booking by its place in `bookings`.

Every function here keeps these invariants, and relies on them. `invariants.py` asserts them.

1. A timeline's bookings lie from `first` to `stop`, within `limit`, in order of start and then of end.
2. No booking is longer than its timeline's `longest_s`, and the `known` places lie from `first` to `stop`.
3. A chain is a list from `first` to `last`, linked both ways and in order of start. Its sums are up to date.
4. Each leg has a length and lies in its window.
5. A leg with a satellite has one booking there, with its cycle and times. No other booking has a cycle.
6. Each slot below `slots_used` is in one chain or in the free list.
7. `in_64` and `in_4096` count the chains of their blocks of cycles.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel, struct
from satdwell.planning.core.arrays import (
    LATER,
    NEVER,
    NONE,
    Ints,
    Row,
    Rows,
    copied,
    new_row,
    positions,
    record,
)
from satdwell.planning.core.problem import LEG, Legs, Problem

# `slot` is that of its leg. If it was flown, `slot` is below 0 and its negative indexes `Orbits.vectors`.
BOOKING = record("start_s end_s cycle slot")
Bookings = Rows

# A leg with the slots of its neighbours, and with the chain's end and cover before it.
CHAINED_LEG = record("satellite start_s end_s rise_s set_s previous next previous_end_s previous_covered_s")
ChainedLegs = Rows

# The counts of chains in the 64 and 4,096 cycles from this one let a search skip empty stretches.
CHAIN = record("start_s end_s covered_s observed_s legs first last in_64 in_4096")
Chains = Rows

# A satellite's stretch of the bookings. `levels` is up to date before the first two `known` places,
# and `queues` before the third.
TIMELINE = record("first stop limit longest_s storage_known battery_known queue_known")
Timelines = Rows

# What the satellite holds after each booking, as far as the rules have worked it out.
LEVEL = record(
    "reach_s drain supply emptied filled",
    stored_bits="i8",
    peak_bits="i8",
    battery_s="f8",
    battery_j="f8",
    lowest_before_j="f8",
    lowest_j="f8",
    energy_cost="f8",
)
LevelRows = Rows

# The data that waits on board as each booking starts; see `value/delivery.py`.
QUEUE = record("time_s reach_s drain", bits="i8", idle_bits="i8")
QueueRows = Rows

# The first free slot, and how many have ever been used. Kernels add to `work` as they go, in steps that were
# measured to take 15 to 20 ns each. It stands in for a clock, so that runs repeat.
TALLY = record("free_slot slots_used", work="i8")

BOOKED = record("cycle satellite start_s end_s")
BookedRows = Rows


@struct
class Schedule(NamedTuple):
    bookings: Bookings  # by satellite, start and end, with spare room after each satellite's
    timelines: Timelines
    legs: ChainedLegs
    chains: Chains  # one for each cycle
    levels: LevelRows
    queues: QueueRows  # the last is scratch space
    tally: Row

    def copy(self) -> "Schedule":
        # Spare room that is never written takes no memory.
        bookings, legs, levels, queues = map(
            np.empty_like, (self.bookings, self.legs, self.levels, self.queues)
        )
        twin = Schedule(
            bookings, copied(self.timelines), legs, copied(self.chains), levels, queues, new_row(TALLY)
        )
        overwrite(twin, self)
        return twin


def empty_schedule(problem: Problem, extra_legs: Ints | int = 0) -> Schedule:
    """A schedule with no chains. `extra_legs` is more room on each timeline, for history and kept chains."""
    satellites, windows, cycles = problem.satellites, problem.windows, problem.cycles
    horizon_s = int(cycles["deadline_s"].max(initial=0))
    shortest_cycle_s = max(1, int((cycles["end_s"] - cycles["start_s"]).min(initial=horizon_s)))
    # Room for as many observations as time allows or, if that is fewer, several in every window and cycle.
    uses = 4 + 2 * ((windows["end_s"] - windows["start_s"]) // shortest_cycle_s)
    longest_s = np.where(satellites["max_observation_s"], satellites["max_observation_s"], NEVER)
    uses += (windows["end_s"] - windows["start_s"]) // longest_s[windows["satellite"]]
    room = np.bincount(windows["satellite"], uses, len(satellites)).astype(np.int64)
    room += satellites["end_boundary"] - satellites["first_boundary"] + 64
    in_time = horizon_s // (satellites["recovery_s"] + satellites["min_observation_s"]) + 2
    room = np.minimum(room, np.where(satellites["simultaneous"], 4 * len(cycles) + in_time, in_time))
    room += extra_legs
    timelines = np.zeros(len(satellites), TIMELINE)
    timelines["limit"] = np.cumsum(room)
    for field in ("first", "stop", "storage_known", "battery_known", "queue_known"):
        timelines[field] = timelines["limit"] - room
    size, tally = int(room.sum()), new_row(TALLY)
    tally["free_slot"] = NONE
    levels = np.empty(size if satellites["rules"].any() else 0, LEVEL)
    chains = np.zeros(len(cycles), CHAIN)
    bookings, legs = np.empty(size, BOOKING), np.empty(size, CHAINED_LEG)
    queues = np.empty(size + 1 if (satellites["downlink_bps"] != NONE).any() else 1, QUEUE)
    return Schedule(bookings, timelines, legs, chains, levels, queues, tally)


def overwrite(target: Schedule, source: Schedule) -> None:
    """Make `target` equal to `source`. They must be copies of one schedule."""
    used = source.tally["slots_used"]
    target.legs[:used].view(np.uint8)[:] = source.legs[:used].view(np.uint8)
    target.chains.view(np.uint8)[:] = source.chains.view(np.uint8)
    target.tally["free_slot"], target.tally["slots_used"] = source.tally["free_slot"], used
    _overwrite_timelines(target, source)


@kernel(allocates=False)
def _overwrite_timelines(target: Schedule, source: Schedule) -> None:
    for satellite in range(len(source.timelines)):
        timeline = target.timelines[satellite]
        timeline.stop = source.timelines[satellite].stop
        timeline.longest_s = source.timelines[satellite].longest_s
        timeline.storage_known = timeline.battery_known = timeline.queue_known = timeline.first
        for place in range(timeline.first, timeline.stop):
            target.bookings[place] = source.bookings[place]


def leg_buffer(schedule: Schedule) -> Legs:
    """An array with room for all of a schedule's legs, before and after a change."""
    return np.empty(2 * len(schedule.legs), LEG)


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
def place_of(schedule: Schedule, slot: int) -> int:
    """The place of a leg's booking."""
    place = first_booking_from(schedule, schedule.legs[slot].satellite, schedule.legs[slot].start_s)
    while schedule.bookings[place].slot != slot:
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
def note_change(timeline: Row, place: int, length_s: int) -> None:
    """The bookings from this place on have changed, so their levels must be worked out again."""
    timeline.longest_s = max(timeline.longest_s, length_s)
    timeline.storage_known = min(timeline.storage_known, place)
    timeline.battery_known = min(timeline.battery_known, place)
    timeline.queue_known = min(timeline.queue_known, place)


@kernel(allocates=False, inline=True)
def occupy(schedule: Schedule, cycle: int, satellite: int, start_s: int, end_s: int, slot: int) -> None:
    """Insert a booking into the satellite's timeline, which must have room."""
    bookings, timeline = schedule.bookings, schedule.timelines[satellite]
    place = timeline.stop
    times_s = start_s, end_s
    while place > timeline.first and (bookings[place - 1].start_s, bookings[place - 1].end_s) > times_s:
        bookings[place] = bookings[place - 1]
        place -= 1
    schedule.tally.work += 4 + (timeline.stop - place >> 3)
    timeline.stop += 1
    note_change(timeline, place, end_s - start_s)
    booking = bookings[place]
    booking.start_s, booking.end_s, booking.cycle, booking.slot = start_s, end_s, cycle, slot


@inner_kernel()
def _count_chain(chains: Chains, cycle: int, change: int) -> None:
    chains[cycle & -64].in_64 += change
    chains[cycle & -4096].in_4096 += change


@inner_kernel()
def next_chain(chains: Chains, cycle: int, stop: int, side: int) -> int:
    """The nearest cycle on that side that has a chain, or one at or beyond `stop`."""
    cycle += side
    while side * (stop - cycle) > 0 and chains[cycle].legs == 0:
        block = 4096 if chains[cycle & -4096].in_4096 == 0 else 64 if chains[cycle & -64].in_64 == 0 else 1
        cycle = (cycle & -block) + (block if side == LATER else -1)
    return cycle


@inner_kernel()
def _extend(chain: Row, leg: Row) -> None:
    """Add the chain's next leg to its sums."""
    leg.previous_end_s, leg.previous_covered_s = chain.end_s, chain.covered_s
    chain.covered_s += max(0, leg.end_s - max(leg.start_s, chain.end_s))
    chain.end_s = max(leg.end_s, chain.end_s)
    chain.observed_s += leg.end_s - leg.start_s


@kernel(allocates=False)
def book(schedule: Schedule, cycle: int, leg: Row) -> None:
    """Add a leg to the end of a cycle's chain."""
    legs, chain, tally = schedule.legs, schedule.chains[cycle], schedule.tally
    slot = tally.free_slot
    if slot == NONE:
        slot = tally.slots_used
        tally.slots_used += 1
    else:
        tally.free_slot = legs[slot].next
    new = legs[slot]
    new.satellite, new.start_s, new.end_s = leg.satellite, leg.start_s, leg.end_s
    new.rise_s, new.set_s, new.previous, new.next = leg.rise_s, leg.set_s, NONE, NONE
    if chain.legs:
        new.previous, legs[chain.last].next = chain.last, slot
    else:
        chain.first, chain.start_s, chain.end_s = slot, leg.start_s, leg.start_s
        _count_chain(schedule.chains, cycle, 1)
    _extend(chain, new)
    chain.last, chain.legs = slot, chain.legs + 1
    if leg.satellite != NONE:
        occupy(schedule, cycle, leg.satellite, leg.start_s, leg.end_s, slot)


@kernel(allocates=False)
def cut_chain(schedule: Schedule, cycle: int, count: int) -> None:
    """Take legs off the end of a chain until `count` remain."""
    bookings, chain, tally = schedule.bookings, schedule.chains[cycle], schedule.tally
    while chain.legs > count:
        leg = schedule.legs[chain.last]
        if leg.satellite != NONE:
            timeline, place = schedule.timelines[leg.satellite], place_of(schedule, chain.last)
            timeline.stop -= 1
            for index in range(place, timeline.stop):
                bookings[index] = bookings[index + 1]
            tally.work += 4 + (timeline.stop - place >> 3)
            note_change(timeline, place, 0)
        chain.end_s, chain.covered_s = leg.previous_end_s, leg.previous_covered_s
        chain.observed_s -= leg.end_s - leg.start_s
        leg.next, tally.free_slot = tally.free_slot, chain.last
        chain.last, chain.legs = leg.previous, chain.legs - 1
        if chain.legs:
            schedule.legs[chain.last].next = NONE
        else:
            _count_chain(schedule.chains, cycle, -1)


@inner_kernel(inline=False)
def retime(schedule: Schedule, satellite: int, place: int, early_s: int, late_s: int) -> None:
    """Add to a booking's start and end. It must stay in its place among the satellite's."""
    booking, legs = schedule.bookings[place], schedule.legs
    legs[booking.slot].start_s = booking.start_s = booking.start_s + early_s
    legs[booking.slot].end_s = booking.end_s = booking.end_s + late_s
    note_change(schedule.timelines[satellite], place, booking.end_s - booking.start_s)
    chain = schedule.chains[booking.cycle]
    chain.start_s = chain.end_s = legs[chain.first].start_s
    chain.covered_s = chain.observed_s = 0
    slot = chain.first
    while slot != NONE:
        _extend(chain, legs[slot])
        slot = legs[slot].next
    schedule.tally.work += 2 + (chain.legs >> 1)


@kernel(allocates=False)
def read_chain(schedule: Schedule, cycle: int, legs: Legs, first: int) -> int:
    """Write a chain's legs in order from `legs[first]`; return where they stop."""
    chain = schedule.chains[cycle]
    stop: int = first + chain.legs
    booked = schedule.legs[chain.first if chain.legs else 0]
    for index in range(first, stop):
        leg = legs[index]
        leg.satellite, leg.start_s, leg.end_s = booked.satellite, booked.start_s, booked.end_s
        leg.rise_s, leg.set_s = booked.rise_s, booked.set_s
        booked = schedule.legs[max(0, booked.next)]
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
    """Every booking with its satellite, by satellite and start."""
    firsts, counts = schedule.timelines["first"], schedule.timelines["stop"] - schedule.timelines["first"]
    bookings = schedule.bookings.take(np.repeat(firsts, counts) + positions(counts))
    booked = np.empty(len(bookings), BOOKED)
    booked["satellite"] = np.repeat(np.arange(len(counts)), counts)
    for field in ("cycle", "start_s", "end_s"):
        booked[field] = bookings[field]
    return booked


def satellite_time_s(schedule: Schedule) -> int:
    """How long the satellites observe within the horizon. A second that targets share counts once."""
    booked = all_bookings(schedule)
    offset = booked["satellite"].astype(np.int64) << 32
    ends_s = offset + booked["end_s"].clip(0)
    starts_s = np.maximum(
        offset + booked["start_s"].clip(0), np.maximum.accumulate(np.append(0, ends_s))[:-1]
    )
    return int((ends_s - starts_s).clip(0).sum())
