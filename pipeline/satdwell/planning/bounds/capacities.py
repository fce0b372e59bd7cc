"""Stretches of a satellite's time in which storage or duty could stop it from using all its windows."""

from typing import NamedTuple

import numpy as np

from satdwell.planning.bounds.resources import duty_room_s
from satdwell.planning.bounds.tanks import storage_of
from satdwell.planning.build.openings import Uses
from satdwell.planning.core.arrays import NEVER, NONE, Ints, ranges
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, bookings_of
from satdwell.planning.core.spans import union
from satdwell.planning.rules.checks import DUTY, STORAGE
from satdwell.planning.rules.storage import segment_room_s

# A running balance is checked over this many passes in a row at most, which only weakens the bound.
MOST_PASSES = 12


class Capacity(NamedTuple):
    satellite: int
    start_s: int
    end_s: int
    room_s: int
    # Whether it counts the observations that start in it, as the paper's storage does, or those inside it.
    by_start: bool


Stretches = tuple[Ints, Ints, Ints]  # their starts, ends and room


def tight_capacities(problem: Problem, pinned: Schedule, uses: Uses) -> list[Capacity]:
    """The capacities that these uses, which are sorted by satellite, could exceed."""
    own, capacities = ranges(uses["satellite"], len(problem.satellites)), list[Capacity]()
    for satellite in np.flatnonzero(problem.satellites["rules"] & (STORAGE | DUTY)).tolist():
        merged = union(uses[["start_s", "end_s"]][own[satellite] : own[satellite + 1]].tolist())
        opens_s, closes_s = np.array(merged, np.int64).reshape(-1, 2).T
        for by_start, (starts_s, ends_s, rooms_s) in (
            (True, _segments(problem, pinned, satellite)),
            (False, _runs_of_passes(problem, pinned, satellite, opens_s, closes_s)),
        ):
            # A pass that opens before the end counts up to its close.
            until_s = np.append(0, closes_s)[np.searchsorted(opens_s, ends_s)].clip(starts_s)
            is_tight = _seconds_within(opens_s, closes_s, starts_s, until_s) > rooms_s
            rows = np.column_stack([starts_s, ends_s, rooms_s])[is_tight].tolist()
            capacities += [Capacity(satellite, start, end, room, by_start) for start, end, room in rows]
    return capacities


def _segments(problem: Problem, pinned: Schedule, satellite: int) -> Stretches:
    """From one contact to the next, if each empties the storage."""
    limits = problem.satellites[satellite]
    if limits["storage_bits"] == NONE or limits["downlink_bps"] != NONE:
        return (np.zeros(0, np.int64),) * 3
    boundaries_s, rooms_s = segment_room_s(problem, pinned, satellite)
    return np.append(0, boundaries_s), np.append(boundaries_s, NEVER), rooms_s


def _runs_of_passes(
    problem: Problem, pinned: Schedule, satellite: int, opens_s: Ints, closes_s: Ints
) -> Stretches:
    """Those that the duty limit or a running balance of storage restricts."""
    limits, bookings = problem.satellites[satellite], bookings_of(pinned, satellite)
    firsts, further = np.nonzero(np.arange(len(opens_s))[:, None] + np.arange(MOST_PASSES) < len(opens_s))
    starts_s, ends_s, rooms_s = opens_s[firsts], closes_s[firsts + further], np.full(len(firsts), NEVER)
    if limits["max_on_s"] != NONE:
        is_short = (further == 0) | (ends_s - starts_s <= limits["duty_period_s"])
        rooms_s[is_short] = duty_room_s(limits, starts_s[is_short] * 1.0, ends_s[is_short] * 1.0)
    if storage := storage_of(problem, limits, limits["storage_bits"]):
        rooms_s = np.minimum(rooms_s, storage.room(starts_s * 1.0, ends_s * 1.0)).astype(np.int64)
    starts_s, ends_s, rooms_s = (each[rooms_s < NEVER] for each in (starts_s, ends_s, rooms_s))
    booked_s = _seconds_within(bookings["start_s"], bookings["end_s"], starts_s, ends_s)
    return starts_s, ends_s, (rooms_s - booked_s).clip(0)


def _seconds_within(opens_s: Ints, closes_s: Ints, starts_s: Ints, ends_s: Ints) -> Ints:
    """For each stretch, the seconds that it shares with all the spans that open and close at these times."""

    def since(edges_s: Ints, times_s: Ints) -> Ints:
        """For each time, the seconds since every earlier edge, added up."""
        edges_s = np.sort(edges_s).astype(np.int64)
        passed = np.searchsorted(edges_s, times_s)
        return np.asarray(passed * times_s - np.append(0, np.cumsum(edges_s))[passed])

    until_end_s, until_start_s = (since(opens_s, each) - since(closes_s, each) for each in (ends_s, starts_s))
    return np.asarray(until_end_s - until_start_s)
