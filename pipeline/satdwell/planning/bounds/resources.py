"""What a satellite can run short of: time, duty, storage, downlink time and energy.

All have one form. A look takes its load at some time from its release until it is due. So the looks that lie
wholly between any two times take no more than the room between those times.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from satdwell.planning.bounds.tanks import battery_of, pays_for_sending, storage_of, unsent_j
from satdwell.planning.build.openings import usable_windows
from satdwell.planning.core.arrays import NONE, Floats, Ints, Mask, Row, Rows, record, select
from satdwell.planning.core.problem import OpeningRows, Problem
from satdwell.planning.rules.battery import sending_w
from satdwell.planning.rules.checks import DUTY, STORAGE

# A part of a window in which a chain may earn. Its data is due by `delivery_s`, or NONE; and the turn before
# an observation in it takes `turn_s` at least.
LOOK = record("opening satellite start_s end_s delivery_s", turn_s="f8")
Looks = Rows

Room = Callable[[Floats, Floats], Floats]  # between these two times, which broadcast


class Resource(NamedTuple):
    """The arrays are by look. Those that are not `counted` take none of it."""

    counted: Mask
    release_s: Floats
    due_s: Floats
    per_second: float
    per_leg: Floats
    room: Room


def looks_of(problem: Problem, openings: OpeningRows, most: int) -> Looks | None:
    """By opening; None if there are too many. A lone observation has its whole opening."""
    uses = usable_windows(problem, openings, most)
    if uses is None:
        return None
    uses = select(
        uses, (openings["satellite"][uses["opening"]] == NONE) | (np.diff(uses["opening"], prepend=NONE) > 0)
    )
    own, looks = openings.take(uses["opening"]), np.zeros(len(uses), LOOK)
    asked, is_lone = problem.cycles.take(own["cycle"]), own["satellite"] != NONE
    looks["opening"], looks["satellite"] = uses["opening"], uses["satellite"]
    looks["start_s"] = np.where(is_lone, own["start_s"], uses["start_s"])
    looks["end_s"] = np.where(
        is_lone, np.minimum(own["end_s"], own["last_start_s"] + asked["duration_s"]), uses["end_s"]
    )
    # A chain may go on to the end of its opening, and the latency counts from there.
    looks["delivery_s"] = np.where(asked["latency_s"] == NONE, NONE, own["end_s"] + asked["latency_s"])
    looks["turn_s"] = problem.satellites["settle_s"][looks["satellite"]]
    return looks


def shares_time(problem: Problem) -> Mask:
    """By satellite, whether it is a wide sensor whose storage or duty is limited."""
    limits = problem.satellites
    return np.asarray((limits["simultaneous"] != 0) & (limits["rules"] & (STORAGE | DUTY) != 0))


def time_of(limits: Row, looks: Looks) -> Resource:
    before_s = np.maximum(limits["recovery_s"], np.ceil(looks["turn_s"]))
    counted = np.ones(len(looks), np.bool_)
    return Resource(counted, looks["start_s"] - before_s, looks["end_s"], 1.0, before_s, lambda a, b: b - a)


def supplies_of(problem: Problem, limits: Row, looks: Looks) -> Iterator[Resource]:
    """All but time. The problem has every contact, and the most sunlight that there can be."""
    starts_s, ends_s, none = looks["start_s"], looks["end_s"], np.zeros(len(looks))
    if limits["max_on_s"] != NONE:
        yield Resource(none == 0, starts_s, ends_s, 1.0, none, partial(duty_room_s, limits))
    is_known = starts_s >= limits["initial_storage_s"]  # what came before a reading is part of it
    if storage := storage_of(problem, limits, limits["storage_bits"]):
        yield Resource(is_known, starts_s, ends_s, 1.0, none, storage.room)
    elif limits["storage_bits"] != NONE:
        yield Resource(is_known, starts_s, ends_s, 1.0, none, partial(_segments_room_s, problem, limits))
    if empty := storage_of(problem, limits, 0, "initial_queue_bits"):  # what is due must be off board
        yield Resource(
            is_known & (looks["delivery_s"] != NONE), starts_s, looks["delivery_s"], 1.0, none, empty.room
        )
    if battery := battery_of(problem, limits):
        released_s = np.maximum(battery.since_s, starts_s - looks["turn_s"])
        loads = float(limits["observe_w"]), limits["slew_w"] * looks["turn_s"]
        energy = Resource(starts_s >= battery.since_s, released_s, ends_s, *loads, battery.room)
        yield energy
        if pays_for_sending(limits, battery):
            # Data must be sent by the time that it is due, or as soon as the storage is full.
            billed, spare_j = energy._replace(per_second=loads[0] + sending_w(limits)), unsent_j(limits)
            yield billed._replace(
                counted=energy.counted & (looks["delivery_s"] != NONE), due_s=looks["delivery_s"]
            )
            if spare_j < np.inf:
                yield billed._replace(room=lambda start_s, end_s: energy.room(start_s, end_s) + spare_j)


def duty_room_s(limits: Row, start_s: Floats, end_s: Floats) -> Floats:
    periods, rest_s = np.divmod(end_s - start_s, limits["duty_period_s"])
    return np.asarray(periods * limits["max_on_s"] + np.minimum(rest_s, limits["max_on_s"]))


def _segments_room_s(problem: Problem, limits: Row, start_s: Floats, end_s: Floats) -> Floats:
    """Under the paper's rule, each segment in which an observation may start holds a full storage."""
    boundaries_s = problem.boundaries_s[limits["first_boundary"] : limits["end_boundary"]]
    first, last = np.searchsorted(boundaries_s, start_s, "right"), np.searchsorted(boundaries_s, end_s)
    rooms_s = (limits["storage_bits"] - np.array([0, limits["initial_bits"]])).clip(0) // limits["record_bps"]
    return np.asarray((last - first) * rooms_s[0] + np.where(first, rooms_s[0], rooms_s[1]))


def overdrawn(resource: Resource, loads: Floats, most_times: int) -> Iterator[tuple[Ints, float]]:
    """Stretches in which these loads exceed the room, the worst first: their looks, and their room."""
    taking = np.flatnonzero(resource.counted & (loads > 1e-9))
    if not len(taking):
        return
    starts_s, ends_s = np.unique(resource.release_s[taking]), np.unique(resource.due_s[taking])
    starts_s = starts_s[:: 1 + len(starts_s) // most_times]
    ends_s = ends_s[:: -1 - len(ends_s) // most_times][::-1]
    inside = np.zeros((len(starts_s), len(ends_s)))
    rows = np.searchsorted(starts_s, resource.release_s[taking], "right") - 1
    np.add.at(inside, (rows, np.searchsorted(ends_s, resource.due_s[taking])), loads[taking])
    inside = inside[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    rooms = resource.room(starts_s[:, None].astype(float), ends_s.astype(float))
    # As a share, which favours short stretches: they make sparse rows, and many of them fit side by side.
    excess = np.where(inside > 0, (inside - rooms) / (inside + 1e-9), 0)
    lasts, taken = excess.argmax(axis=1), list[tuple[float, float]]()
    worst = excess[np.arange(len(lasts)), lasts]
    for first in np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > 1e-4)].tolist():
        start_s, end_s = starts_s[first], ends_s[lasts[first]]
        if all(
            min(end_s, until_s) - max(start_s, from_s) < (end_s - start_s) / 2 for from_s, until_s in taken
        ):
            taken.append((start_s, end_s))
            members = resource.counted & (resource.release_s >= start_s) & (resource.due_s <= end_s)
            yield np.flatnonzero(members), float(rooms[first, lasts[first]])
