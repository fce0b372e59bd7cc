"""Outages that are reported after the horizon has rolled past them, when their downlinks are long folded."""

from dataclasses import replace

from satdwell.model.errors import listed, warn
from satdwell.model.plan import Observation
from satdwell.model.record import Levels, Outage, Readings, Record
from satdwell.model.scenario import Scenario
from satdwell.planning.core.spans import without
from satdwell.planning.replan.history import REMEMBERED_S


def with_late_outages(scenario: Scenario, old: Record, remembered: list[Observation]) -> Record:
    """The kept run's record, with the data that they may have held up back on board, to be safe."""
    today = [each for each in scenario.outages if each.kind != "target"]
    since_s = max(old.first_start_s, old.start_s - REMEMBERED_S)
    late = [
        replace(outage, start_s=start_s, end_s=end_s)
        for outage in today
        for start_s, end_s in without(
            (max(outage.start_s, since_s), min(outage.end_s, old.start_s)),
            [(each.start_s, each.end_s) for each in old.outages or () if each.subject == outage.subject],
        )
    ]
    known = tuple(
        each
        for each in dict.fromkeys([*(old.outages or ()), *today])
        if each.start_s < 0 and each.end_s > -REMEMBERED_S
    )
    delivered_s, levels = dict(old.delivered_s), dict(old.levels)
    record_bps = {each.name: each.record_bps for each in scenario.satellites if each.downlink_bps}
    culprits = [] if old.outages is None or not levels else late.copy()
    for each in remembered if late else ():
        if each.act in delivered_s and (
            own := [outage for outage in late if _may_hold_up(outage, each, old)]
        ):
            del delivered_s[each.act]
            culprits += own
            reading = old.readings.get(each.satellite, Readings()).storage
            if each.satellite in levels and not (reading and reading.time_s >= own[-1].end_s):
                bits = (each.end_s - each.start_s) * record_bps.get(each.satellite, 0)
                levels[each.satellite] = _with_more(levels[each.satellite], bits, each.task in old.urgent)
    if culprits:
        names = listed(dict.fromkeys(each.label for each in culprits))
        warn(
            f"outages: that of {names} came too late to be applied in full, since it lies before the kept "
            f"run's start, {scenario.iso(old.start_s)}. The data that it may have held up counts as still "
            "on board. To correct the storage, give a reading in [telemetry]."
        )
    return replace(old, delivered_s=delivered_s, levels=levels, outages=known)


def _may_hold_up(outage: Outage, observation: Observation, old: Record) -> bool:
    down_s = old.delivered_s[observation.act]
    stations = old.delivered_to.get(observation.act)
    if outage.kind == "satellite":
        is_its_own = outage.name == observation.satellite
    else:
        is_its_own = stations is None or outage.name in stations
        is_its_own &= outage.satellite in (None, observation.satellite)
    # An earlier release did not say which outages it had taken in, but none of those holds a delivery.
    since_s = down_s - 1 if old.outages is None else observation.start_s
    return is_its_own and outage.start_s < down_s and outage.end_s > since_s


def _with_more(levels: Levels, bits: int, is_urgent: bool) -> Levels:
    return levels._replace(
        storage_bits=levels.storage_bits + bits, urgent_bits=levels.urgent_bits + bits * is_urgent
    )
