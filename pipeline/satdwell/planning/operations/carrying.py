"""The record that one run hands to the next: what each satellite holds, and where the tasks were."""

import hashlib
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from satdwell.model.ephemeris import Ephemeris
from satdwell.model.errors import warn
from satdwell.model.plan import Keep, Observation
from satdwell.model.record import Levels, Place, Record
from satdwell.model.scenario import Satellite, Scenario
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.spans import Spans
from satdwell.planning.operations.contacts import Contacts, own_spans
from satdwell.planning.operations.history import History
from satdwell.planning.operations.levels import battery_wh, storage_bits
from satdwell.planning.operations.looks import Looks
from satdwell.planning.preprocessing import satellite_rows

MOST_DEPARTED = 1000  # tasks that have left, whose places are remembered so that a fire that returns is known


def carried_record(
    scenario: Scenario,
    keep: Keep | None,
    history: History,
    needed: list[Observation],
    contacts: Contacts,
    ephemeris: Ephemeris | None,
) -> Record:
    """The kept run's record, brought to today's start. `needed` are the flown rows that stay in the plan."""
    old = keep.plan.record if keep else Record()
    # Without recorded levels, the first row says since when there is anything to carry.
    since_s = min(0, old.start_s, *(row.start_s for row in history.flown[: not old.levels]))
    looks = Looks(scenario, ephemeris, _with_places(scenario, old, history.flown)) if ephemeris else None
    has_past = keep and (keep.from_s is not None or history.from_s or since_s)
    return replace(
        _with_places(scenario, old, needed) if keep or not looks else looks.record,
        start_s=0,
        end_s=scenario.horizon_s,
        first_start_s=min(old.first_start_s, since_s),
        from_s=history.from_s if has_past else None,
        levels=_carried_levels(scenario, old, since_s, history.flown, contacts, looks),
        declared=_declared_levels(scenario),
    )


def digest_of(scenario: Scenario, problem: Problem, windows: Spans, contacts: Spans) -> str:
    """Tells whether a replan meets the very problem that the kept run solved."""
    digest = hashlib.sha256(repr((scenario.start, scenario.time_step_s, scenario.stations)).encode())
    for array in (problem.cycles, problem.satellites, windows, contacts):
        for field in array.dtype.names or ():
            digest.update(np.ascontiguousarray(array[field]).data)
    return digest.hexdigest()[:32]


def _declared_levels(scenario: Scenario) -> dict[str, Levels]:
    return {
        each.name: Levels(each.initial_storage_bits, each.battery.initial_wh if each.battery else None)
        for each in scenario.satellites
        if each.record_bps or each.battery
    }


def with_levels(satellite: Satellite, levels: Levels | None) -> Satellite:
    if levels is None:
        return satellite
    battery = satellite.battery
    if battery and levels.battery_wh is not None:
        battery = replace(battery, initial_wh=min(levels.battery_wh, battery.capacity_wh))
    return replace(satellite, initial_storage_bits=levels.storage_bits, battery=battery)


def _with_places(scenario: Scenario, old: Record, flown: list[Observation]) -> Record:
    """The record with today's places, and with the old one of each flown observation whose task has moved."""
    today = {**(scenario.origin.fires if scenario.origin else {})}
    today |= {task.id: Place(task.lat_deg, task.lon_deg, task.alt_m) for task in scenario.tasks}
    gone = [name for name in old.places if name not in today]
    # The highest number stays, so that it is never given to another fire.
    wanted = {*gone[:MOST_DEPARTED], *(row.task for row in flown), max(gone, key=_number, default="")}
    places = today | {name: old.places[name] for name in gone if name in wanted}
    slewing = {each.name for each in scenario.satellites if each.slew}
    aims = {
        (row.satellite, row.start_s): aim
        for row in flown
        if row.satellite in slewing
        and (aim := old.aims.get((row.satellite, row.start_s)) or old.places.get(row.task))
        and aim != places.get(row.task)
    }
    return replace(old, places=places, aims=aims)


def _number(name: str) -> int:
    return int(name[1:]) if re.fullmatch(r"F[0-9]{1,18}", name) else -1


def _carried_levels(
    scenario: Scenario,
    old: Record,
    since_s: int,
    flown: list[Observation],
    contacts: Contacts,
    looks: Looks | None,
) -> dict[str, Levels]:
    """At the horizon's start: the levels of the kept run at `since_s`, and what was flown from then on.

    An initial level that the scenario has changed since that run is a fresh reading, and replaces them.
    """
    declared, limits = _declared_levels(scenario), satellite_rows(scenario)
    rows, read = defaultdict(list), []
    for row in flown:
        if row.start_s < 0:
            rows[row.satellite].append(row)
    levels = {name: each for name, each in old.levels.items() if name not in declared and old.start_s <= 0}
    for index, satellite in enumerate(scenario.satellites):
        if (today := declared.get(name := satellite.name)) is None:
            continue
        then = with_levels(satellite, old.levels.get(name) if old.start_s <= 0 else None)
        bits, energy_wh = then.initial_storage_bits, then.battery.initial_wh if then.battery else None
        if since_s < 0:
            observed = [(row.start_s, row.end_s) for row in rows[name]]
            links = own_spans(contacts.flown, index)
            resets_s = [start_s for start_s, _ in own_spans(contacts.resets, index)]
            bits = int(storage_bits(then, observed, links, resets_s, (since_s, 0))[-1][1])
            if then.battery and looks:
                turns = [(turn.start_s, turn.end_s) for turn in looks.turns(limits, index, rows[name])]
                links = own_spans(contacts.sent, index)
                eclipses_s = looks.ephemeris.eclipses_s(index, since_s, 0)
                energy_wh = max(
                    0.0, battery_wh(then.battery, observed, turns, links, eclipses_s, (since_s, 0))[-1][1]
                )
        before = old.declared.get(name, today)
        levels[name] = Levels(
            bits if before.storage_bits == today.storage_bits else today.storage_bits,
            energy_wh if before.battery_wh == today.battery_wh else today.battery_wh,
        )
        if before != today and old.start_s < 0:
            read.append(name)
    if read:
        more = f" and {len(read) - 1:,} more" * (len(read) > 1)
        warn(
            f"The initial storage or battery level of {read[0]}{more} has changed since the kept run. It is "
            f"taken as a reading at {scenario.iso(0)}, in place of what was carried in."
        )
    return levels
