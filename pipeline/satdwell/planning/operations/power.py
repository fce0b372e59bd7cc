"""Downlinks that draw on a battery: leave out those that it cannot afford, or that have nothing to send."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from satdwell.model.ephemeris import Ephemeris
from satdwell.model.errors import InputError
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, Floats, select
from satdwell.planning.core.schedule import Schedule, bookings_of
from satdwell.planning.core.spans import Spans, subtract
from satdwell.planning.operations.contacts import Contacts, own_spans
from satdwell.planning.operations.levels import Corners, battery_wh, storage_bits


def find_eclipses_s(scenario: Scenario, ephemeris: Ephemeris | None) -> dict[int, Floats]:
    """By satellite with a battery."""
    return {
        index: ephemeris.eclipses_s(index, 0, scenario.horizon_s)
        for index, each in enumerate(scenario.satellites)
        if each.battery and ephemeris
    }


def _flat_s(corners: Corners, least_wh: float) -> float | None:
    return next((time_s for time_s, level_wh in corners if level_wh < least_wh), None)


def check_idle(scenario: Scenario, eclipses_s: Mapping[int, Floats], contacts: Spans) -> None:
    """No plan can help a battery that runs flat by itself, or under the contacts that must all run."""
    problems = []
    for index, own_s in eclipses_s.items():
        satellite = scenario.satellites[index]
        assert satellite.battery
        forced = (contacts["satellite"] == index) & (satellite.downlink_bps is None)
        links = select(contacts, forced)[["start_s", "end_s"]].tolist()
        corners = battery_wh(satellite.battery, [], [], links, own_s, (0, scenario.horizon_s))
        if (flat_s := _flat_s(corners, satellite.battery.min_wh)) is not None:
            loads = "idle_w or downlink_w" if links and satellite.battery.downlink_w else "idle_w"
            problems.append(
                f"{scenario.name}, satellite {satellite.name!r}: its battery is below min_battery_wh by "
                f"{scenario.iso(int(flat_s))} without any observation. Raise charge_w, battery_wh or "
                f"initial_battery_wh, or lower {loads}."
            )
    if problems:
        raise InputError(
            *problems[:5], *[f"{len(problems) - 5:,} more satellites run flat too."] * (len(problems) > 5)
        )


def pays_for_downlinks(scenario: Scenario) -> list[int]:
    """The satellites that may choose their downlinks, and feel them."""
    return [
        index
        for index, each in enumerate(scenario.satellites)
        if each.battery and each.battery.downlink_w and each.downlink_bps is not None
    ]


def affordable(
    scenario: Scenario, eclipses_s: Mapping[int, Floats], downlinks: Spans, past: Schedule, contacts: Contacts
) -> Spans:
    """Leave out the last downlink before each time that a battery would run flat."""
    from_s = contacts.past_s
    for index in pays_for_downlinks(scenario):
        battery, observed = (
            scenario.satellites[index].battery,
            bookings_of(past, index)[["start_s", "end_s"]].tolist(),
        )
        assert battery
        while True:
            own = downlinks["satellite"] == index
            links = own_spans(contacts.with_sent(downlinks), index)
            corners = battery_wh(battery, observed, [], links, eclipses_s[index], (0, scenario.horizon_s))
            flat_s = _flat_s([corner for corner in corners if corner[0] > from_s], battery.min_wh)
            culprits = np.flatnonzero(
                own & (downlinks["start_s"] >= from_s) & (downlinks["start_s"] < (flat_s or -NEVER))
            )
            if not len(culprits):
                break
            downlinks = np.delete(downlinks, culprits[downlinks["start_s"][culprits].argmax()])
    return downlinks


def while_there_is_data(scenario: Scenario, downlinks: Spans, wish: Schedule, from_s: int) -> Spans:
    """Switch the transmitter off wherever the wished-for plan leaves the storage empty."""
    idle = []
    for index in pays_for_downlinks(scenario):
        observed = bookings_of(wish, index)[["start_s", "end_s"]].tolist()
        links = own_spans(downlinks, index)
        corners = storage_bits(scenario.satellites[index], observed, links, [], (0, scenario.horizon_s))
        for (start_s, bits), (end_s, next_bits) in pairwise(corners):
            start_s, end_s = max(from_s, math.ceil(start_s)), math.floor(end_s)
            if (
                bits == next_bits == 0
                and start_s < end_s
                and not any(a < end_s and b > start_s for a, b in observed)
            ):
                idle.append((index, start_s, end_s))
    return subtract(downlinks, "satellite", idle)
