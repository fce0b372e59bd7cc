"""The data on board fits. Contacts empty the storage as in the paper, or drain it at a rate."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.scenario import Satellite
from satdwell.planning.core.arrays import NEVER, NONE, Ints, Row, copied, or_none, ranges, select
from satdwell.planning.core.problem import DRAIN, Problem
from satdwell.planning.core.schedule import Schedule, bookings_of, busy_until_s, first_booking_from
from satdwell.planning.core.spans import Spans
from satdwell.planning.rules import Rule


def _stores(satellite: Satellite) -> bool:
    return satellite.storage_bits is not None and satellite.record_bps > 0


def _fields(satellite: Satellite) -> dict[str, int | float]:
    return {
        "storage_bits": or_none(satellite.storage_bits if _stores(satellite) else None),
        "initial_bits": satellite.initial_storage_bits,
        "initial_storage_s": satellite.initial_storage_s,
        "record_bps": satellite.record_bps,
        "downlink_bps": or_none(satellite.downlink_bps),  # NONE is the paper's rule
        "urgent_first": int(satellite.urgent_first),
        "initial_queue_bits": satellite.initial_urgent_bits
        if satellite.urgent_first
        else satellite.initial_storage_bits,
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


def with_drains(problem: Problem, downlinks: Spans, dearness: Ints) -> Problem:
    """The problem in which data goes down during these. `dearness` is by station.

    They drain a running balance from its last known level on.
    """
    satellites = copied(problem.satellites)
    since_s = np.where(satellites["downlink_bps"] == NONE, 0, satellites["initial_storage_s"])
    downlinks = select(downlinks, downlinks["end_s"] > since_s[downlinks["satellite"]])
    starts_s = np.maximum(downlinks["start_s"], since_s[downlinks["satellite"]])
    # Satellites are laid end to end on one axis, so that one running maximum joins the spans of all.
    offset = downlinks["satellite"].astype(np.int64) << 32
    order = np.argsort(offset + starts_s, kind="stable")
    starts_s, reach_s = (
        (offset + starts_s)[order],
        np.maximum.accumulate((offset + downlinks["end_s"])[order]),
    )
    firsts = np.flatnonzero(starts_s > np.append(-1, reach_s[:-1]))
    owners = starts_s[firsts] >> 32
    edges = ranges(owners, len(satellites))
    satellites["first_drain"], satellites["end_drain"] = edges[:-1], edges[1:]
    drains = np.zeros(len(firsts), DRAIN)
    drains["start_s"] = starts_s[firsts] - (owners << 32)
    drains["end_s"] = reach_s[np.append(firsts, len(order))[1:] - 1] - (owners << 32)
    so_far_s = np.append(0, np.cumsum(drains["end_s"] - drains["start_s"], dtype=np.int64))
    drains["before_s"] = so_far_s[:-1] - so_far_s[edges[owners]]
    prices = (offset + dearness.take(downlinks["site"], mode="clip"))[order]
    drains["dearness"] = np.minimum.accumulate(prices[::-1])[::-1][firsts] - (owners << 32)
    return problem._replace(satellites=satellites, drains=drains)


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
