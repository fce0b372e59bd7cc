"""The rule on the battery, with shadows from plain Skyfield.

A charge below the minimum is the plan's fault if the satellite observes then, or if it would be higher had
the plan done nothing. Otherwise it is history, or a breach that no plan can prevent.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from skyfield.api import wgs84

from satdwell.model.ephemeris import Span
from satdwell.model.plan import Observation, Violation
from satdwell.model.scenario import Battery, Satellite, Scenario
from satdwell.validation import sky
from satdwell.validation.case import Case, Violations, broken, unavoidable
from satdwell.validation.spans import spans_of, union

_ROUNDING_WH = 1e-6
_SHADOW_STEP_S = 10  # between two of these, the distance from the shadow's wall is a straight line to 0.1 km
_SHADOW_CAUTION_RAD = np.radians(0.04)  # the planners' margin, and the error that it is for

Load = tuple[float, float, float]  # start_s, end_s and watts


class NeededTurn(NamedTuple):
    row: Observation  # that follows it
    angle_deg: float
    needed_s: float
    gap_s: int


class _Stretch(NamedTuple):
    """A time of constant loads, cut down to its part below the minimum if it has one."""

    start_s: float
    end_s: float
    lowest_wh: float
    is_lowered: bool  # whether the charge would be higher without what is still to be flown


def battery_rule(case: Case, turns: dict[str, list[NeededTurn]]) -> Violations:
    shadows = _shadows(case)
    for satellite, rows in case.timelines:
        if battery := satellite.battery:
            paid = [turn for turn in turns[satellite.name] if turn.row.start_s >= battery.initial_s]
            begins_s = {turn.row: turn.row.start_s - turn.needed_s for turn in paid if battery.slew_w}
            coming = [(begins_s.get(row, row.start_s), row) for row in rows if not row.flown]
            stretches = _stretches(case, satellite, battery, rows, paid, shadows[satellite.name])
            for is_low, group in groupby(stretches, lambda each: each is not None):
                if is_low:
                    yield _verdict(case, satellite.name, battery, list(filter(None, group)), coming)


def _verdict(
    case: Case, name: str, battery: Battery, low: list[_Stretch], coming: list[tuple[float, Observation]]
) -> Violation:
    """Of one unbroken time below the minimum. `coming` has each unflown row, with when its load begins."""
    since_s, until_s, lowest_wh = low[0].start_s, low[-1].end_s, min(each.lowest_wh for each in low)
    message = f"The battery falls to {lowest_wh:.3f} Wh, and min_battery_wh is {battery.min_wh:g}."
    amount, is_lowered = round(battery.min_wh - lowest_wh, 6), any(each.is_lowered for each in low)
    culprits = [row for begin_s, row in coming if begin_s <= since_s and is_lowered][-1:]
    culprits += [row for begin_s, row in coming if begin_s < until_s and row.end_s > since_s]
    if culprits:
        return broken("battery", culprits[0], message, amount, "Wh", int(since_s))
    if until_s > case.from_s and not is_lowered:
        iso, is_last = case.scenario.iso, until_s >= case.scenario.horizon_s
        message = (
            f"The battery of {name} is below min_battery_wh ({battery.min_wh:g}) from {iso(int(since_s))} "
            f"{'to the end of the horizon' if is_last else f'until {iso(int(until_s))}'}, down to "
            f"{lowest_wh:.1f} Wh, whatever is planned. It rests until it has recovered."
        )
        satellite = case.satellites[name]
        if battery.downlink_w and satellite.downlink_bps is None:
            message += (
                " Without downlink_mbps every contact must run; give that key, so that some may be left out."
            )
        return unavoidable("battery", name, message, max(case.from_s, int(since_s)))
    return Violation(
        rule="battery",
        message=message,
        satellite=name,
        time_s=int(since_s),
        amount=amount,
        unit="Wh",
        flown=not is_lowered,
    )


def _loads(
    case: Case,
    satellite: Satellite,
    battery: Battery,
    rows: list[Observation],
    turns: list[NeededTurn],
    planned: bool,
) -> tuple[list[Load], float]:
    """The loads beyond the idle one, and the Wh that turns owe at the first known level.

    Without `planned`, only those that no plan can avoid: what was flown, and contacts that must all run.
    """
    name = satellite.name
    links = case.downlinks_by_satellite.get(name, [])
    # A flown downlink that an outage has undone drew its power all the same.
    sending = [*case.drains(name), *spans_of(links)]
    if not planned:
        rows, turns = [row for row in rows if row.flown], [turn for turn in turns if turn.row.flown]
        if satellite.downlink_bps is not None:
            sending = [(start_s, min(end_s, case.from_s)) for start_s, end_s in sending]
    loads: list[Load] = [(*span, battery.observe_w) for span in union(spans_of(rows))]
    loads += [(turn.row.start_s - turn.needed_s, turn.row.start_s, battery.slew_w) for turn in turns]
    loads += [(*span, battery.downlink_w) for span in union(sending)]
    owed_s = sum(max(0, battery.initial_s - turn.row.start_s + turn.needed_s) for turn in turns)
    return loads, battery.slew_w * owed_s / 3600


def _stretches(
    case: Case,
    satellite: Satellite,
    battery: Battery,
    rows: list[Observation],
    turns: list[NeededTurn],
    shadow_s: list[float],
) -> Iterator[_Stretch | None]:
    """Follow the charge under the plan, and under no plan. Yields None where it is not below the minimum."""
    first_s, last_s, least_wh = battery.initial_s, case.scenario.horizon_s, battery.min_wh
    changes = [(float(first_s), battery.charge_w - battery.idle_w), (last_s, 0.0)]
    changes += [(time_s, battery.charge_w * (-1) ** (count + 1)) for count, time_s in enumerate(shadow_s)]
    steps = [(time_s, watts, watts) for time_s, watts in changes]  # each: a time, and both changes of power
    (loads, owed_wh), (fixed_loads, fixed_owed_wh) = (
        _loads(case, satellite, battery, rows, turns, planned) for planned in (True, False)
    )
    steps += [step for start_s, end_s, w in loads for step in ((start_s, -w, 0), (end_s, w, 0))]
    steps += [step for start_s, end_s, w in fixed_loads for step in ((start_s, 0, -w), (end_s, 0, w))]
    level_wh = battery.initial_wh - owed_wh
    best_wh = battery.initial_wh - fixed_owed_wh
    net_w = 0.0
    best_w = 0.0
    for (time_s, step_w, best_step_w), (next_s, *_) in pairwise(sorted(steps)):
        net_w, best_w, time_s = net_w + step_w, best_w + best_step_w, max(time_s, first_s)
        if not time_s < next_s <= last_s:
            continue
        hours, before_wh, best_before_wh = (next_s - time_s) / 3600, level_wh, best_wh
        level_wh = min(battery.capacity_wh, level_wh + net_w * hours)
        best_wh = min(battery.capacity_wh, best_wh + best_w * hours)
        ends = ((before_wh, best_before_wh), (level_wh, best_wh))
        starts_low, ends_low = (each_wh < least_wh - _ROUNDING_WH for each_wh, _ in ends)
        if not starts_low:
            yield None
        if starts_low or ends_low:
            crosses_s = time_s + (least_wh - before_wh) * 3600 / net_w if starts_low != ends_low else time_s
            crosses_s = min(max(crosses_s, time_s), next_s)
            is_lowered = any(each_wh < min(least_wh, other_wh) - _ROUNDING_WH for each_wh, other_wh in ends)
            # Both may start equal and end above the minimum, though the plan has put off the recovery.
            if best_before_wh < least_wh <= best_wh and best_w > 0:
                is_lowered |= (
                    before_wh + net_w * (least_wh - best_before_wh) / best_w < least_wh - _ROUNDING_WH
                )
            span_s = time_s if starts_low else crosses_s, next_s if ends_low else crosses_s
            yield _Stretch(*span_s, min(before_wh, level_wh), is_lowered)


def _shadows(case: Case) -> dict[str, list[float]]:
    """By satellite with a battery: the times at which it enters and leaves the Earth's shadow, in turn."""
    scenario = case.scenario
    powered = [satellite for satellite in case.satellites.values() if satellite.battery]
    span_s = min([0, *(each.battery.initial_s for each in powered if each.battery)]), scenario.horizon_s
    # Those with one span share its times, which cost Skyfield more than a satellite does.
    alike: dict[Span, list[Satellite]] = defaultdict(list)
    for satellite in powered:
        for own_s in (
            satellite.ephemeris.inner_spans_s(scenario.start, *span_s) if satellite.ephemeris else [span_s]
        ):
            alike[own_s].append(satellite)
    found_s: dict[str, list[Span]] = defaultdict(list)
    widened_rad = _SHADOW_CAUTION_RAD * case.is_cautious
    for own_s, satellites in alike.items():
        for name, edges_s in _shadow_edges(scenario, satellites, *own_s, widened_rad).items():
            found_s[name] += zip(edges_s[::2], [*edges_s[1::2], own_s[1]], strict=False)
    for satellite in powered:
        if satellite.ephemeris:
            found_s[satellite.name] += satellite.ephemeris.assumed_shadows_s(scenario.start, *span_s)
    return {
        each.name: [edge_s for dark_s in sorted(found_s[each.name]) for edge_s in dark_s] for each in powered
    }


def _shadow_edges(
    scenario: Scenario, satellites: list[Satellite], from_s: float, until_s: float, widened_rad: float
) -> dict[str, list[float]]:
    edges_s = defaultdict[str, list[float]](list)
    all_s = np.append(np.arange(float(from_s), until_s, _SHADOW_STEP_S), until_s)
    for batch in sky.batches(len(all_s) - 1):
        times_s = all_s[batch.start : batch.stop + 1]
        time = sky.instants(scenario, times_s)
        sun = sky.sun_direction(time)
        for satellite in satellites:
            position_km = sky.satellite_km(scenario, satellite, times_s, time)
            behind_km = np.minimum(0, (position_km * sun).sum(axis=0))
            wall_km = wgs84.radius.km - behind_km * widened_rad
            outside_km = np.linalg.norm(position_km - behind_km * sun, axis=0) - wall_km
            outside_km = np.nan_to_num(outside_km, nan=1e9)
            at = np.flatnonzero(np.diff(outside_km < 0))
            shares = outside_km[at] / (outside_km[at] - outside_km[at + 1])
            edges_s[satellite.name] += [float(from_s)] * (batch.start == 0 and bool(outside_km[0] < 0))
            edges_s[satellite.name] += (times_s[at] + shares * (times_s[at + 1] - times_s[at])).tolist()
    return edges_s
