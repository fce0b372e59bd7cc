"""Stretches of a satellite's time in which storage or duty could stop it from using all its windows."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satdwell.planning.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.schedule import bookings_of
from satdwell.planning.spans import Records, ranges, union
from satdwell.planning.storage import segment_room_s

# A running balance is checked over this many passes in a row at most, which only weakens the bound.
MOST_PASSES = 12


class Cap(NamedTuple):
    satellite: int
    start: int
    end: int
    room_s: int
    # Whether it counts the observations that start in it, as the paper's storage does, or those inside it.
    by_start: bool


def tight_caps(problem: Problem, pinned: Schedule, uses: Records) -> list[Cap]:
    """`uses` are sorted by satellite."""
    own, caps = ranges(uses["satellite"], len(problem.satellites)), []
    for satellite in np.flatnonzero(problem.satellites["limited"]).tolist():
        passes = union(uses[["start", "end"]][own[satellite] : own[satellite + 1]].tolist())
        for cap in _caps(problem, pinned, satellite, passes):
            meeting = ((start, end) for start, end in passes if start < cap.end and end > cap.start)
            if sum(end - max(start, cap.start) for start, end in meeting) > cap.room_s:
                caps.append(cap)
    return caps


def _caps(problem: Problem, pinned: Schedule, satellite: int, passes: list[tuple[int, int]]) -> Iterator[Cap]:
    limits = problem.satellites[satellite]
    stores, balances = limits["storage_bits"] != NONE, limits["downlink_bps"] != NONE
    if stores and not balances:
        boundaries, rooms_s = segment_room_s(problem, pinned, satellite)
        for (start, end), room_s in zip(
            pairwise([0, *boundaries.tolist(), NEVER]), rooms_s.tolist(), strict=True
        ):
            yield Cap(satellite, start, end, room_s, True)
    drains = problem.drains[limits["first_drain"] : limits["end_drain"]]
    for first, (start, _) in enumerate(passes):
        for count, (_, end) in enumerate(passes[first : first + MOST_PASSES]):
            room_s = NEVER
            if limits["max_on"] != NONE and (count == 0 or end - start <= limits["duty_period"]):
                room_s = int(limits["max_on"]) * math.ceil((end - start) / limits["duty_period"])
            if stores and balances:
                left_bits = max(
                    0, limits["initial_bits"] - _seconds(drains, 0, start) * limits["downlink_bps"]
                )
                room_bits = (
                    limits["storage_bits"] - left_bits + _seconds(drains, start, end) * limits["downlink_bps"]
                )
                room_s = min(room_s, int(room_bits // limits["record_bps"]))
            if room_s < NEVER:
                yield Cap(
                    satellite,
                    start,
                    end,
                    room_s - _seconds(bookings_of(pinned, satellite), start, end),
                    False,
                )


def _seconds(spans: Records, start: int, end: int) -> int:
    return int((spans["end"].clip(start, end) - spans["start"].clip(start, end)).sum())
