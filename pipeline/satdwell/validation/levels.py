"""The storage and the charge from which each satellite is judged, and the times at which they are known."""

from collections import defaultdict
from dataclasses import replace

from satdwell.model.errors import listed, warn
from satdwell.model.plan import Plan
from satdwell.model.record import Levels, Reading, Readings, Record
from satdwell.model.scenario import Satellite, Scenario, Telemetry
from satdwell.model.units import DAY_S


def satellites_as_known(scenario: Scenario, plan: Plan) -> dict[str, Satellite]:
    """By name. The latest reading counts; without one, the level that the plan carried into the horizon."""
    # The record of a plan for another start says nothing of this one.
    record, from_s = plan.record if plan.record.start_s == 0 else Record(), plan.history_s()
    reports = defaultdict(list)
    for report in scenario.telemetry:
        if report.time_s <= from_s:
            reports[report.satellite].append(report)
    too_old: dict[str, None] = {}
    known = {
        each.name: _as_known(each, plan, record, reports[each.name], too_old) for each in scenario.satellites
    }
    if too_old:
        warn(
            f"telemetry: the latest reading of {listed(too_old)} is not used, since what was flown after it "
            f"is not known. Give one from {scenario.iso(0)} or later."
        )
    return known


def _as_known(
    satellite: Satellite, plan: Plan, record: Record, reports: list[Telemetry], too_old: dict[str, None]
) -> Satellite:
    name, battery = satellite.name, satellite.battery
    levels, taken = record.levels.get(name), record.readings.get(name, Readings())
    declared = record.declared.get(name)

    def latest(carried: Reading, recorded: Reading | None, others: list[Reading]) -> Reading | None:
        """The reading that replaces the carried level, if any. Of equal times, the last listed counts."""
        readings = sorted([*filter(None, [recorded]), *others], key=lambda reading: reading.time_s)
        if not readings:
            return None
        if readings[-1].time_s >= carried.time_s:
            return readings[-1]
        if readings[-1] != recorded:  # so the carried level has not taken it in
            if record.first_start_s == 0 and readings[-1].time_s >= -DAY_S:  # nothing was flown since
                return readings[-1]
            too_old[name] = None
        return None

    carried = Reading(0, levels.storage_bits if levels else satellite.initial_storage_bits)
    given_bits = satellite.initial_storage_bits
    is_changed = declared and satellite.gives_initial_storage and declared.storage_bits != given_bits
    others = [Reading(0, given_bits)] * bool(is_changed)
    others += [Reading(each.time_s, each.storage_bits) for each in reports if each.storage_bits is not None]
    reading = latest(carried, taken.storage, others)
    time_s, bits = reading or carried
    if reading and satellite.downlink_bps is None:  # the paper's rule has counted a begun observation whole
        ends_s = [row.end_s for row in plan.observations if row.satellite == name and row.start_s < time_s]
        bits += (max([time_s, *ends_s]) - time_s) * satellite.record_bps
    satellite = replace(satellite, initial_storage_bits=int(bits), initial_storage_s=max(0, time_s))
    if battery is None:
        return satellite

    _, carried_wh, before_turn, _ = levels or Levels()
    carried = before_turn or Reading(0, battery.initial_wh if carried_wh is None else carried_wh)
    is_changed = declared and battery.gives_initial and declared.battery_wh != battery.initial_wh
    others = [Reading(0, battery.initial_wh)] * bool(is_changed)
    others += [Reading(each.time_s, each.battery_wh) for each in reports if each.battery_wh is not None]
    time_s, level_wh = latest(carried, taken.battery, others) or carried
    battery = replace(battery, initial_wh=min(level_wh, battery.capacity_wh), initial_s=time_s)
    return replace(satellite, battery=battery)
