"""How full each satellite is over time, and when its data reaches the ground."""

from itertools import pairwise

import numpy as np

from satdwell.model.scenario import BITS_PER_GB, Scenario
from satdwell.planning.core.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.core.schedule import bookings_of
from satdwell.planning.core.spans import Records


def segment_room_s(problem: Problem, schedule: Schedule, satellite: int) -> tuple[Records, Records]:
    """Under the paper's rule: the boundaries, and the seconds of data that each segment can still take."""
    limits, bookings = problem.satellites[satellite], bookings_of(schedule, satellite)
    boundaries = problem.boundaries[limits["first_boundary"] : limits["end_boundary"]]
    room_s = np.full(len(boundaries) + 1, limits["storage_bits"] // limits["record_bps"])
    segments = np.searchsorted(boundaries, bookings["start_s"], "right")
    np.subtract.at(room_s, segments, bookings["end_s"] - bookings["start_s"])
    return boundaries, room_s


def storage_levels_gb(
    scenario: Scenario, problem: Problem, schedule: Schedule
) -> dict[str, tuple[tuple[float, float], ...]]:
    levels = {}
    for index, satellite in enumerate(scenario.satellites):
        if satellite.record_bps:
            trace = _segment_levels if satellite.downlink_bps is None else _balance_levels
            corners = trace(problem, schedule, index, scenario.horizon_s)
            levels[satellite.name] = tuple((time_s, bits / BITS_PER_GB) for time_s, bits in corners)
    return levels


def _segment_levels(
    problem: Problem, schedule: Schedule, satellite: int, horizon_s: int
) -> list[tuple[float, int]]:
    """The paper's rule counts an observation whole when it starts, and empties storage at each contact."""
    limits = problem.satellites[satellite]
    steps = [
        (time_s, 0)
        for time_s in problem.boundaries[limits["first_boundary"] : limits["end_boundary"]].tolist()
    ]
    steps += [
        (start_s, end_s - start_s)
        for start_s, end_s in bookings_of(schedule, satellite)[["start_s", "end_s"]].tolist()
    ]
    corners: list[tuple[float, int]] = [(0, 0)]
    for time_s, seconds in sorted(steps):
        level = corners[-1][1]
        if seconds or level:
            corners += [
                (time_s, level),
                (time_s, level + seconds * int(limits["record_bps"]) if seconds else 0),
            ]
    return [*corners, (horizon_s, corners[-1][1])]


def _balance_levels(
    problem: Problem, schedule: Schedule, satellite: int, horizon_s: int
) -> list[tuple[float, int]]:
    limits = problem.satellites[satellite]
    changes = [(0, 0), (horizon_s, 0)]
    for spans, rate in (
        (bookings_of(schedule, satellite), int(limits["record_bps"])),
        (problem.drains[limits["first_drain"] : limits["end_drain"]], -int(limits["downlink_bps"])),
    ):
        for start_s, end_s in spans[["start_s", "end_s"]].tolist():
            changes += [(start_s, rate), (end_s, -rate)]
    level, rate = int(limits["initial_bits"]), 0
    corners: list[tuple[float, int]] = [(0, level)]
    for (time_s, change), (next_s, _) in pairwise(sorted(changes)):
        rate += change
        if next_s > time_s:
            if 0 < level < -rate * (next_s - time_s):
                corners.append((time_s - level / rate, 0))
            level = max(0, level + rate * (next_s - time_s))
            corners.append((next_s, level))
    return corners


def overflows(problem: Problem, schedule: Schedule) -> bool:
    """Whether any running balance exceeds its capacity, as it may when the downlinks have changed."""
    limits = problem.satellites
    return any(
        bits > limits["storage_bits"][satellite]
        for satellite in np.flatnonzero(
            (limits["downlink_bps"] != NONE) & (limits["storage_bits"] != NONE)
        ).tolist()
        for _, bits in _balance_levels(problem, schedule, satellite, NEVER)
    )


def delivery_times_s(problem: Problem, schedule: Schedule, horizon_s: int) -> list[int | None]:
    """By cycle, when its chain's data is all down, oldest data first; None if that is unknown or too late."""
    latest = np.where(schedule.chains["legs"] > 0, 0, np.inf)
    for satellite, limits in enumerate(problem.satellites):
        bookings = bookings_of(schedule, satellite)
        down_s = np.full(len(bookings), np.inf)
        if limits["downlink_bps"] != NONE:
            levels = dict(_balance_levels(problem, schedule, satellite, horizon_s))
            drains = problem.drains[limits["first_drain"] : limits["end_drain"]].tolist()
            for index, end_s in enumerate(bookings["end_s"].tolist()):
                down_s[index] = _drained_at_s(drains, end_s, -(-levels[end_s] // int(limits["downlink_bps"])))
        chained = bookings["cycle"] != NONE
        np.maximum.at(latest, bookings["cycle"][chained], down_s[chained])
    return [int(time_s) if time_s < np.inf else None for time_s in latest.tolist()]


def _drained_at_s(drains: list[tuple[int, int]], time_s: int, needed_s: int) -> float:
    for start_s, end_s in drains:
        if needed_s and end_s > time_s:
            used_s = min(needed_s, end_s - max(start_s, time_s))
            time_s, needed_s = max(start_s, time_s) + used_s, needed_s - used_s
    return np.inf if needed_s else time_s
