"""The data on board fits. Contacts empty the storage as in the paper, or drain it at a rate."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.scenario import Satellite
from satdwell.planning.core.arrays import NEVER, NONE, Ints, Row, copied, or_none, ranges, record, select
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, bookings_of, busy_until_s, first_booking_from
from satdwell.planning.core.spans import Spans, union
from satdwell.planning.rules import Rule

DRAIN = record("start_s end_s")  # when a satellite's downlinks run


def _stores(satellite: Satellite) -> bool:
    return satellite.storage_bits is not None and satellite.record_bps > 0


def _fields(satellite: Satellite) -> dict[str, int | float]:
    return {
        "storage_bits": or_none(satellite.storage_bits if _stores(satellite) else None),
        "initial_bits": satellite.initial_storage_bits,
        "initial_storage_s": satellite.initial_storage_s,
        "record_bps": satellite.record_bps,
        "downlink_bps": or_none(satellite.downlink_bps),  # NONE is the paper's rule
        **dict.fromkeys(("first_boundary", "end_boundary", "first_drain", "end_drain"), 0),
    }


RULE = Rule(
    "storage full",
    "Storage is full on {}; add storage_gb, stations or downlink time.",
    "no longer fits in storage",
    lambda scenario: map(_stores, scenario.satellites),
    _fields,
)


def with_boundaries(problem: Problem, resets: Spans) -> Problem:
    """The problem in which the paper's storage is emptied as each of these spans starts."""
    resets = select(resets, resets["start_s"] >= problem.satellites["initial_storage_s"][resets["satellite"]])
    resets = resets.take(np.lexsort((resets["start_s"], resets["satellite"])))
    satellites, edges = copied(problem.satellites), ranges(resets["satellite"], len(problem.satellites))
    satellites["first_boundary"], satellites["end_boundary"] = edges[:-1], edges[1:]
    return problem._replace(satellites=satellites, boundaries_s=resets["start_s"].copy())


def with_drains(problem: Problem, downlinks: Spans) -> Problem:
    """The problem in which these downlinks drain each running balance, from its last known level on."""
    satellites = copied(problem.satellites)
    downlinks = downlinks.take(np.argsort(downlinks["satellite"], kind="stable"))
    edges = ranges(downlinks["satellite"], len(satellites))
    drains: list[tuple[int, int]] = []
    for index in np.flatnonzero(satellites["downlink_bps"] != NONE):
        satellites["first_drain"][index] = len(drains)
        spans = union(downlinks[["start_s", "end_s"]][edges[index] : edges[index + 1]].tolist())
        since_s = satellites["initial_storage_s"][index]
        drains += [(max(since_s, start_s), end_s) for start_s, end_s in spans if end_s > since_s]
        satellites["end_drain"][index] = len(drains)
    return problem._replace(satellites=satellites, drains=np.array(drains, DRAIN))


@inner_kernel()
def first_fault(problem: Problem, schedule: Schedule, satellite: int, first: int, last: int) -> int:
    limits = problem.satellites[satellite]
    if limits.downlink_bps == NONE:
        return _overfull_segment(problem, schedule, satellite, first, last)
    for place in range(first, schedule.timelines[satellite].stop):
        level = level_after(problem, schedule, satellite, place)
        if place > last and level.emptied:
            break
        if level.peak_bits > limits.storage_bits and schedule.bookings[place].cycle != NONE:
            return place
    return NONE


@inner_kernel()
def _overfull_segment(problem: Problem, schedule: Schedule, satellite: int, place: int, last: int) -> int:
    """Under the paper's rule: a booking from `place` to `last` that overfills its segment, or NONE.

    A segment runs from one contact's start to the next. A second counts where its first booking starts.
    """
    limits = problem.satellites[satellite]
    bookings = schedule.bookings
    stop = schedule.timelines[satellite].stop
    boundaries_s = problem.boundaries_s
    while place <= last:
        segment, count = limits.first_boundary, limits.end_boundary - limits.first_boundary
        while count > 0:
            half = count >> 1
            segment += (count - half) * (boundaries_s[segment + half] <= bookings[place].start_s)
            count = half
        opens_s, bits = limits.initial_storage_s, limits.initial_bits
        if segment > limits.first_boundary:
            opens_s, bits = boundaries_s[segment - 1], 0
        closes_s = boundaries_s[segment] if segment < limits.end_boundary else NEVER
        place = opener = first_booking_from(schedule, satellite, opens_s)
        until_s = busy_until_s(schedule, satellite, place)
        while place < stop and bookings[place].start_s < closes_s:
            booking = bookings[place]
            if booking.end_s > until_s:
                bits += (booking.end_s - max(booking.start_s, until_s)) * limits.record_bps
                until_s = booking.end_s
                if bits > limits.storage_bits and booking.cycle != NONE:
                    return place
            place += 1
        schedule.tally.work += 4 + (place - opener >> 1)
    return NONE


@inner_kernel(inline=False)
def level_after(problem: Problem, schedule: Schedule, satellite: int, place: int) -> Row:
    """The running balance once this booking is over. Only what has changed is worked out again."""
    limits, timeline, drains = problem.satellites[satellite], schedule.timelines[satellite], problem.drains
    while timeline.storage_known <= place:
        booking, level = schedule.bookings[timeline.storage_known], schedule.levels[timeline.storage_known]
        bits, now_s, drain = limits.initial_bits, limits.initial_storage_s, limits.first_drain
        if timeline.storage_known > timeline.first:
            before = schedule.levels[timeline.storage_known - 1]
            bits, now_s, drain = before.stored_bits, before.reach_s, before.drain
        level.peak_bits, level.emptied = 0, False
        while now_s < booking.end_s:
            recording = now_s >= booking.start_s
            until_s, rate = (booking.end_s, limits.record_bps) if recording else (booking.start_s, 0)
            if drain < limits.end_drain and drains[drain].start_s <= now_s:
                until_s, rate = min(until_s, drains[drain].end_s), rate - limits.downlink_bps
                drain += until_s == drains[drain].end_s
            elif drain < limits.end_drain:
                until_s = min(until_s, drains[drain].start_s)
            after_bits = max(0, bits + rate * (until_s - now_s))
            if recording:
                level.peak_bits = max(level.peak_bits, bits, after_bits)
            elif after_bits == 0:
                level.emptied = True  # so nothing earlier bears on this booking or any later one
            bits, now_s = after_bits, until_s
            schedule.tally.work += 1
        level.stored_bits, level.reach_s, level.drain = bits, now_s, drain
        timeline.storage_known += 1
    schedule.tally.work += 2
    return schedule.levels[place]


def segment_room_s(problem: Problem, schedule: Schedule, satellite: int) -> tuple[Ints, Ints]:
    """Under the paper's rule: the boundaries, and the seconds of data that each segment can still take."""
    limits, bookings = problem.satellites[satellite], bookings_of(schedule, satellite)
    boundaries_s = problem.boundaries_s[limits["first_boundary"] : limits["end_boundary"]]
    room_s = np.full(len(boundaries_s) + 1, limits["storage_bits"] // limits["record_bps"])
    room_s[0] = (limits["storage_bits"] - limits["initial_bits"]) // limits["record_bps"]
    busy_s = np.maximum.accumulate(np.append(0, bookings["end_s"]))[:-1]
    seconds = (bookings["end_s"] - np.maximum(bookings["start_s"], busy_s)).clip(0) * (
        bookings["start_s"] >= limits["initial_storage_s"]
    )
    np.subtract.at(room_s, np.searchsorted(boundaries_s, bookings["start_s"], "right"), seconds)
    return boundaries_s, room_s.clip(0)
