"""Rules on turning and on the battery, with angles and shadows from plain Skyfield."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from skyfield.api import wgs84
from skyfield.functions import angle_between

from satdwell.model.plan import Observation, Violation
from satdwell.model.scenario import Battery, Satellite, Slew
from satdwell.validation import sky
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.spans import spans_of, union

_ROUNDING_S = _ROUNDING_WH = 1e-6
_SHADOW_STEP_S = 10  # between two of these, the distance from the shadow's wall is a straight line to 0.1 km


class _Turn(NamedTuple):
    row: Observation  # that follows it
    angle_deg: float
    needed_s: float
    gap_s: int


def agile_rules(case: Case) -> Violations:
    """Slews, and then batteries, which pay for them."""
    turns = {satellite.name: list(_turns(case, satellite, rows)) for satellite, rows in case.timelines}
    for turn in (turn for own in turns.values() for turn in own):
        if turn.needed_s > turn.gap_s + _ROUNDING_S and not (turn.row.flown and turn.row.start_s < 0):
            message = (
                f"The turn of {turn.angle_deg:.2f} deg and the settling take {turn.needed_s:.2f} s, "
                f"and there are {turn.gap_s} s."
            )
            yield broken("slew", turn.row, message, round(turn.needed_s - turn.gap_s, 6))
    shadows = _shadows(case)
    for satellite, rows in case.timelines:
        if satellite.battery:
            yield from _battery(
                case, satellite, satellite.battery, rows, turns[satellite.name], shadows[satellite.name]
            )


def _turn_s(slew: Slew, angle_deg: float) -> float:
    rate, acceleration = slew.rate_deg_s, slew.acceleration_deg_s2
    if angle_deg > rate**2 / acceleration:
        return slew.settle_s + angle_deg / rate + rate / acceleration
    return slew.settle_s + 2 * math.sqrt(angle_deg / acceleration)


def _turns(case: Case, satellite: Satellite, rows: list[Observation]) -> Iterator[_Turn]:
    """The first is from nadir. Where a target or the satellite cannot be placed, it is half a circle."""
    if satellite.slew is None or not rows:
        return
    places = np.array([case.place_of(row) or (np.nan,) * 3 for row in rows] * 2, float)
    times_s = np.array([row.start_s for row in rows] + [row.end_s for row in rows], float)
    satellite_km, sights_km = np.empty((2, 3, len(times_s)))
    for batch in sky.batches(len(times_s)):
        time = sky.instants(case.scenario, times_s[batch])
        satellite_km[:, batch] = sky.satellite_km(case.scenario, satellite, times_s[batch], time)
        sights_km[:, batch] = sky.sites(places[batch]).at(time).xyz.km - satellite_km[:, batch]
    before_km = np.hstack([-satellite_km[:, :1], sights_km[:, len(rows) : -1]])
    angles_deg = np.nan_to_num(np.degrees(angle_between(before_km, sights_km[:, : len(rows)])), nan=180.0)
    free_s = [min(0, case.plan.record.first_start_s), *(row.end_s for row in rows)]
    for row, angle_deg, since_s in zip(rows, angles_deg.tolist(), free_s, strict=False):
        yield _Turn(row, angle_deg, _turn_s(satellite.slew, angle_deg), row.start_s - since_s)


def _shadows(case: Case) -> dict[str, list[float]]:
    """By satellite with a battery: the times at which it enters and leaves the Earth's shadow, in turn."""
    scenario, edges_s = case.scenario, defaultdict[str, list[float]](list)
    powered = [satellite for satellite in case.satellites.values() if satellite.battery]
    all_s = np.append(np.arange(0.0, scenario.horizon_s, _SHADOW_STEP_S), scenario.horizon_s)
    for batch in sky.batches((len(all_s) - 1) * bool(powered)):
        times_s = all_s[batch.start : batch.stop + 1]
        time = sky.instants(scenario, times_s)
        sun = sky.sun_direction(time)
        for satellite in powered:
            position_km = sky.satellite_km(scenario, satellite, times_s, time)
            behind_km = np.minimum(0, (position_km * sun).sum(axis=0))
            outside_km = np.nan_to_num(
                np.linalg.norm(position_km - behind_km * sun, axis=0) - wgs84.radius.km, nan=1e9
            )
            at = np.flatnonzero(np.diff(outside_km < 0))
            shares = outside_km[at] / (outside_km[at] - outside_km[at + 1])
            edges_s[satellite.name] += [0.0] * (batch.start == 0 and bool(outside_km[0] < 0))
            edges_s[satellite.name] += (times_s[at] + shares * (times_s[at + 1] - times_s[at])).tolist()
    return edges_s


def _battery(
    case: Case,
    satellite: Satellite,
    battery: Battery,
    rows: list[Observation],
    turns: list[_Turn],
    shadow_s: list[float],
) -> Violations:
    """Once there is history, a low battery is the future's fault only from its first turn on."""
    turns = [turn for turn in turns if turn.row.start_s >= 0]
    steps_w = [(0.0, battery.charge_w - battery.idle_w), (float(case.scenario.horizon_s), 0.0)]
    steps_w += [(time_s, battery.charge_w * (-1) ** (count + 1)) for count, time_s in enumerate(shadow_s)]
    loads: list[tuple[float, float, float]] = [(*span, battery.observe_w) for span in union(spans_of(rows))]
    loads += [(turn.row.start_s - turn.needed_s, turn.row.start_s, battery.slew_w) for turn in turns]
    # A flown downlink that an outage has undone drew its power all the same.
    sending = [*case.drains(satellite.name), *spans_of(case.downlinks_by_satellite.get(satellite.name, []))]
    loads += [(*span, battery.downlink_w) for span in union(sending)]
    for start_s, end_s, load_w in loads:
        steps_w += [(max(0, start_s), -load_w), (max(0, end_s), load_w)]
    # The part of a turn that lies before the horizon is paid at its start.
    level_wh = (
        battery.initial_wh
        - battery.slew_w * sum(max(0, turn.needed_s - turn.row.start_s) for turn in turns) / 3600
    )
    levels, net_w = [], 0.0
    for (time_s, step_w), (next_s, _) in pairwise(sorted(steps_w)):
        net_w += step_w
        if time_s < next_s <= case.scenario.horizon_s:
            falls_s = time_s + max(0.0, level_wh - battery.min_wh) * 3600 / -net_w if net_w < 0 else time_s
            level_wh = min(battery.capacity_wh, level_wh + net_w * (next_s - time_s) / 3600)
            levels.append((falls_s, next_s, level_wh))
    begins_s = {turn.row: turn.row.start_s - turn.needed_s for turn in turns}
    coming = [(begins_s.get(row, row.start_s), row) for row in rows if not row.flown]
    for is_low, group in groupby(levels, lambda level: level[2] < battery.min_wh - _ROUNDING_WH):
        if is_low:
            times_s, untils_s, levels_wh = zip(*group, strict=True)
            message = (
                f"The battery falls to {min(levels_wh):.3f} Wh, and min_battery_wh is {battery.min_wh:g}."
            )
            amount, time_s = round(battery.min_wh - min(levels_wh), 6), int(times_s[0])
            earlier = [row for begin_s, row in coming if begin_s <= times_s[0]]
            if culprit := earlier[-1:] or [row for begin_s, row in coming if begin_s < untils_s[-1]][:1]:
                yield broken("battery", culprit[0], message, amount, "Wh", time_s)
            else:
                past = bool(case.from_s or case.plan.record.first_start_s)
                yield Violation(
                    rule="battery",
                    message=message,
                    satellite=satellite.name,
                    time_s=time_s,
                    amount=amount,
                    unit="Wh",
                    flown=past,
                )
