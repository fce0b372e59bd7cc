"""The battery charges in sunlight, up to its capacity, and never falls below its minimum.

Levels are in joules above that minimum.
"""

from collections.abc import Mapping

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.scenario import Battery, Satellite
from satdwell.planning.core.arrays import NONE, Floats, Row, copied, record, select
from satdwell.planning.core.problem import Orbits, Problem, SupplyRows
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import Spans, union
from satdwell.planning.rules import Rule
from satdwell.planning.rules.slew import turn_before_s

J_PER_WH = 3600

# Until `end_s`, what an idle satellite gains: sunlight, less its standing load and its downlinks. `price` is
# what a joule is worth then. It only guides the search.
SUPPLY = record("", end_s="f8", power_w="f8", price="f8")


def _fields(satellite: Satellite) -> dict[str, int | float]:
    battery = satellite.battery or Battery(capacity_wh=0, initial_wh=0)
    return {
        "full_j": float(battery.capacity_wh - battery.min_wh) * J_PER_WH,
        "initial_j": float(battery.initial_wh - battery.min_wh) * J_PER_WH,
        **{
            key: float(getattr(battery, key))
            for key in ("charge_w", "idle_w", "observe_w", "slew_w", "downlink_w")
        },
        "initial_battery_s": battery.initial_s,
        "first_supply": 0,
        "end_supply": 0,
    }


RULE = Rule(
    "battery",
    "The battery would run too low on {}; raise battery_wh or charge_w, or add satellites.",
    "would run the battery too low",
    lambda scenario: (each.battery is not None for each in scenario.satellites),
    _fields,
)


def sending_w(limits: Row) -> float:
    """What the transmitter draws, in joules, to send one second of recording."""
    if limits["downlink_bps"] == NONE or not limits["downlink_w"]:
        return 0.0
    return float(limits["downlink_w"] * limits["record_bps"] / limits["downlink_bps"])


def supply_of(limits: Row, eclipses_s: Floats, downlinks_s: Floats, start_s: int, end_s: int) -> SupplyRows:
    """An idle satellite's net power over time. Eclipses and downlinks are rows of start and end, in order."""
    edges_s = np.unique(np.concatenate([[start_s, end_s], eclipses_s.ravel(), downlinks_s.ravel()]))
    edges_s = edges_s[(edges_s >= start_s) & (edges_s <= end_s)]
    dark, linked = (
        np.searchsorted(each.ravel(), edges_s[:-1], "right") % 2 for each in (eclipses_s, downlinks_s)
    )
    supply = np.zeros(len(dark), SUPPLY)
    supply["end_s"] = edges_s[1:]
    supply["power_w"] = limits["charge_w"] * (1 - dark) - limits["idle_w"] - limits["downlink_w"] * linked
    return supply


def with_supply(
    problem: Problem, eclipses_s: Mapping[int, Floats], sending: Spans, horizon_s: int
) -> Problem:
    """The problem with each battery's supply, given when it is `sending`. `eclipses_s` is by satellite."""
    if problem.orbits is None:
        return problem
    satellites, supplies, count = copied(problem.satellites), [np.empty(0, SUPPLY)], 0
    for satellite, own_s in eclipses_s.items():
        limits = satellites[satellite]
        on_s = union(select(sending, sending["satellite"] == satellite)[["start_s", "end_s"]].tolist())
        supplies.append(
            supply_of(limits, own_s, np.array(on_s, float), limits["initial_battery_s"], horizon_s)
        )
        limits["first_supply"], limits["end_supply"] = count, (count := count + len(supplies[-1]))
    orbits = problem.orbits._replace(supply=np.concatenate(supplies, dtype=SUPPLY))
    return problem._replace(satellites=satellites, orbits=orbits)


@inner_kernel()
def _run(orbits: Orbits, limits: Row, level: Row, until_s: float, load_w: float, is_idle: bool) -> None:
    """Bring the level forward in time, under an extra load.

    Once an idle battery has been full, a later dip is no booking's fault, and is not noted.
    """
    while level.battery_s < until_s and level.supply < limits.end_supply:
        supply = orbits.supply[level.supply]
        stop_s = min(until_s, supply.end_s)
        energy_j = level.battery_j + (supply.power_w - load_w) * (stop_s - level.battery_s)
        level.battery_j, level.battery_s = min(energy_j, limits.full_j), stop_s
        if not (is_idle and level.filled):
            level.lowest_j = min(level.lowest_j, energy_j)
        level.filled |= is_idle and energy_j >= limits.full_j
        level.supply += stop_s == supply.end_s


@inner_kernel()
def _level_after(problem: Problem, orbits: Orbits, schedule: Schedule, satellite: int, place: int) -> Row:
    """The charge once this booking is over. Only what has changed is worked out again."""
    limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
    while timeline.battery_known <= place:
        booking, level = schedule.bookings[timeline.battery_known], schedule.levels[timeline.battery_known]
        level.battery_j, level.battery_s = limits.initial_j, limits.initial_battery_s
        level.supply, level.energy_cost = limits.first_supply, 0.0
        if timeline.battery_known > timeline.first:
            before = schedule.levels[timeline.battery_known - 1]
            level.battery_j, level.battery_s, level.supply = before.battery_j, before.battery_s, before.supply
            level.energy_cost = before.energy_cost
        turns_s = float(booking.start_s)
        pays_for_turn = limits.slew_w > 0 and booking.start_s >= limits.initial_battery_s
        if pays_for_turn:
            turns_s -= turn_before_s(problem, orbits, schedule, satellite, timeline.battery_known)[0]
        level.lowest_j, level.filled = np.inf, level.battery_j >= limits.full_j
        _run(orbits, limits, level, turns_s, 0.0, True)
        level.lowest_before_j = level.lowest_j
        if pays_for_turn:
            # What it drew before the last known level, or during a flown observation, is paid now.
            level.battery_j -= limits.slew_w * max(0.0, min(level.battery_s, booking.start_s) - turns_s)
        level.lowest_j = level.battery_j
        _run(orbits, limits, level, booking.start_s, limits.slew_w, False)
        _run(orbits, limits, level, booking.end_s, limits.observe_w, False)
        drawn_j = limits.slew_w * (booking.start_s - turns_s) + limits.observe_w * (
            booking.end_s - booking.start_s
        )
        level.energy_cost += drawn_j * orbits.supply[min(level.supply, limits.end_supply - 1)].price
        timeline.battery_known += 1
        schedule.tally.work += 2
    return schedule.levels[place]


@inner_kernel(inline=False)
def energy_cost(problem: Problem, orbits: Orbits | None, schedule: Schedule, satellite: int) -> float:
    """What all the satellite's turns and observations draw, at the supply's prices."""
    limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
    if orbits is not None:  # noqa: SIM102 (numba drops the branch only if it stands alone)
        if limits.end_supply > limits.first_supply and timeline.stop > timeline.first:
            return float(_level_after(problem, orbits, schedule, satellite, timeline.stop - 1).energy_cost)
    return 0.0


@inner_kernel(inline=False)
def first_fault(
    problem: Problem, orbits: Orbits, schedule: Schedule, satellite: int, first: int, last: int
) -> int:
    """The booking that takes the charge below the minimum, or NONE.

    A dip while idle is the fault of the booking before it. The check ends where the battery is full again.
    """
    limits = problem.satellites[satellite]
    timeline = schedule.timelines[satellite]
    bookings = schedule.bookings
    for place in range(first, timeline.stop):
        level = _level_after(problem, orbits, schedule, satellite, place)
        if level.lowest_before_j < 0 and place > timeline.first and bookings[place - 1].cycle != NONE:
            return place - 1
        if place > last and level.filled:
            return NONE
        if level.lowest_j < 0 and bookings[place].cycle != NONE:
            return place
    level = schedule.levels[timeline.stop - 1]
    energy_j, now_s = level.battery_j, level.battery_s
    for index in range(level.supply, limits.end_supply):
        if energy_j >= limits.full_j:
            break
        supply = orbits.supply[index]
        energy_j, now_s = energy_j + supply.power_w * (supply.end_s - now_s), supply.end_s
        if energy_j < 0 and bookings[timeline.stop - 1].cycle != NONE:
            return int(timeline.stop - 1)
    return NONE
