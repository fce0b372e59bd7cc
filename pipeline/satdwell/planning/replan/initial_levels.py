"""What each satellite holds: the kept run's levels, brought forward over what was flown, and the readings."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from satdwell.model.errors import listed, warn
from satdwell.model.plan import Observation
from satdwell.model.record import Declared, Levels, Reading, Readings, Record
from satdwell.model.scenario import BITS_PER_GB, Satellite, Scenario
from satdwell.model.units import DAY_S
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.build.sightlines import Sightlines
from satdwell.planning.core.arrays import select
from satdwell.planning.downlinks.contacts import Contacts, own_spans
from satdwell.planning.downlinks.deliveries import delivery_times_s
from satdwell.planning.downlinks.levels import Span, battery_wh, storage_bits
from satdwell.planning.preprocessing import satellite_rows
from satdwell.planning.replan.history import History, in_time
from satdwell.planning.replan.on_board import follows_all_data
from satdwell.planning.rules.slew import turn_time_s

Quantity = Literal["storage", "battery"]

SURPRISE_SHARE = 0.05  # of the capacity: a reading that is further from the prediction is worth a warning
MOST_SURPRISES = 5  # that are each given a line


class InitialLevels:
    def __init__(
        self, scenario: Scenario, old: Record, history: History, contacts: Contacts,
        sightlines: Sightlines | None,
    ) -> None:  # fmt: skip
        """`old` is the kept run's record, whose levels hold at its `start_s`."""
        self._scenario = scenario
        self._old = old
        self._contacts = contacts
        self._sightlines = sightlines
        self._limits = satellite_rows(scenario)
        self._from_s = history.from_s
        self._flown: dict[str, list[Observation]] = defaultdict(list)
        for observation in history.flown:
            self._flown[observation.satellite].append(observation)
        self._remembered = by_satellite(scenario, history.remembered)
        self._reported: dict[tuple[str, Quantity], list[Reading]] = defaultdict(list)
        self._list_telemetry()

        self.declared = {each.name: _declared(each) for each in scenario.satellites if _holds(each)}
        # Those of a satellite that has left stay, in case it comes back.
        self.at_start = {name: each for name, each in old.levels.items() if name not in self.declared}
        self.readings: dict[str, Readings] = {}
        self.delivered_s = dict(old.delivered_s)  # of the observations whose data was down by the start
        self.delivered_to = dict(old.delivered_to)
        self.newly_read: set[int] = set()  # the satellites whose storage is not as the kept run believed
        self._surprises: list[str] = []
        # Each with the latest levels that are known of it, and their times.
        self.satellites = tuple(
            self._settle(index) if _holds(each) else each for index, each in enumerate(scenario.satellites)
        )
        for index, each in enumerate(scenario.satellites) if follows_all_data(scenario, old) else ():
            if each.downlink_bps is None:
                self._note_deliveries(index, [Reading(old.start_s, 0)])
        self._warn()

    def _list_telemetry(self) -> None:
        waiting = {}
        for report in self._scenario.telemetry:
            if report.time_s > self._from_s:
                waiting[report.satellite] = report
                continue
            if report.storage_bits is not None:
                self._reported[report.satellite, "storage"].append(
                    Reading(report.time_s, report.storage_bits)
                )
            if report.battery_wh is not None:
                self._reported[report.satellite, "battery"].append(Reading(report.time_s, report.battery_wh))
        if waiting:
            warn(
                f"telemetry: readings after {self._scenario.iso(self._from_s)} are not used, since the plan "
                f"may change from then on ({listed(waiting)}). To use them, replan with a later --from."
            )

    def _settle(self, index: int) -> Satellite:
        """Note the satellite's levels at the start and its readings, and return it as last known."""
        satellite = self._scenario.satellites[index]
        storage, storage_reading = self._known(index, "storage")
        bits = int(self._level(index, "storage", storage, 0))
        if satellite.downlink_bps is not None:
            self._note_deliveries(index, storage)
        known = _latest(storage, self._from_s, Reading(0, bits))
        satellite = replace(satellite, initial_storage_bits=int(known.level), initial_storage_s=known.time_s)
        levels = Levels(bits)
        if satellite.urgent_first:
            levels = Levels(bits, urgent_bits=self._urgent_bits(index, storage, 0))
            carried = Reading(0, levels.urgent_bits)
            urgent_bits = min(int(known.level), self._urgent_bits_since(index, carried, known.time_s))
            satellite = replace(satellite, initial_urgent_bits=urgent_bits)
        battery_reading = None
        if battery := satellite.battery:
            charges, battery_reading = self._known(index, "battery")
            # A turn may be under way at the start, so the charge is also carried to before it can have begun.
            time_s = min(0, max(_latest(charges, 0).time_s, self._free_to_turn_s(index)))
            carried = Reading(time_s, self._level(index, "battery", charges, time_s))
            levels = levels._replace(
                battery_wh=self._level(index, "battery", charges, 0), before_turn=carried if time_s else None
            )
            known = _latest(charges, self._from_s, carried)
            battery = replace(
                battery, initial_wh=min(known.level, battery.capacity_wh), initial_s=known.time_s
            )
        self.at_start[satellite.name] = levels
        if storage_reading or battery_reading:
            self.readings[satellite.name] = Readings(storage_reading, battery_reading)
        return replace(satellite, battery=battery)

    def _note_deliveries(self, index: int, known: list[Reading]) -> None:
        """Find when the data came down that was on board at the kept run's start, or recorded since."""
        satellite = self._scenario.satellites[index]
        own = self._remembered.get(index, ())
        waiting = [each for each in own if each.start_s < 0 and each.act not in self.delivered_s]
        if not waiting:
            return
        flown = select(self._contacts.flown, self._contacts.flown["satellite"] == index)
        links = own_spans(self._contacts.to_ground(flown), index)
        facts = list(map(in_time, waiting)), [each.task in self._old.urgent for each in waiting], links, 0
        times_s = None
        for time_s, bits in dict.fromkeys([known[0], _latest(known, 0)]):
            urgent_bits = self._urgent_bits(index, known, time_s) if satellite.urgent_first else 0
            then = replace(
                satellite,
                initial_storage_bits=int(bits),
                initial_urgent_bits=min(int(bits), urgent_bits),
                initial_storage_s=time_s,
            )
            times_s = delivery_times_s(then, *facts, times_s)
        assert times_s is not None
        stations = self._scenario.stations
        for each, time_s in zip(waiting, times_s.tolist(), strict=True):
            if time_s <= 0:
                used = flown["site"][(flown["end_s"] > each.start_s) & (flown["start_s"] <= time_s)]
                self.delivered_s[each.act] = int(time_s)
                self.delivered_to[each.act] = tuple(
                    stations[site].id for site in np.unique(used) if site < len(stations)
                )

    def _urgent_bits(self, index: int, known: list[Reading], time_s: int) -> int:
        """A reading does not say which data is urgent. So that is as predicted, but no more than it reads."""
        levels = self._old.levels.get(self._scenario.satellites[index].name, Levels())
        urgent = Reading(known[0].time_s, levels.urgent_bits)
        if (reading := _latest(known, time_s)) is not known[0]:
            urgent = Reading(
                reading.time_s, min(reading.level, self._urgent_bits_since(index, urgent, reading.time_s))
            )
        return self._urgent_bits_since(index, urgent, time_s)

    def _urgent_bits_since(self, index: int, since: Reading, time_s: int) -> int:
        if since.time_s >= time_s:
            return int(since.level)
        satellite = replace(
            self._scenario.satellites[index],
            initial_storage_bits=int(since.level),
            initial_storage_s=since.time_s,
        )
        observed = [in_time(each) for each in self._flown[satellite.name] if each.task in self._old.urgent]
        return int(
            storage_bits(satellite, observed, own_spans(self._contacts.flown, index), [], time_s)[-1][1]
        )

    def _known(self, index: int, quantity: Quantity) -> tuple[list[Reading], Reading | None]:
        """The level that the kept run began with, followed by each usable reading; and the latest reading."""
        name = self._scenario.satellites[index].name
        old = self._old
        base = self._base(index, quantity)
        taken = getattr(old.readings.get(name, Readings()), quantity)
        # Before a line's first start nothing was flown, so an earlier reading can be brought forward.
        oldest_s = base.time_s if old.first_start_s < old.start_s else base.time_s - DAY_S
        changed_key = list(self._changed_key(name, quantity))
        readings = sorted(
            [*filter(None, [taken]), *changed_key, *self._reported[name, quantity]], key=_time_s
        )
        usable = [each for each in readings if each.time_s >= oldest_s]  # the validator warns of the rest
        believed = [base, *(self._in_full(index, quantity, each) for each in usable if each == taken)]
        known = [base, *(self._in_full(index, quantity, each) for each in usable)]
        if usable and usable[-1] != taken:
            self._compare(index, quantity, believed, known[-1], usable[-1] in changed_key)
        return known, usable[-1] if usable else taken

    def _base(self, index: int, quantity: Quantity) -> Reading:
        satellite = self._scenario.satellites[index]
        start_s = self._old.start_s
        levels = self._old.levels.get(satellite.name)
        if quantity == "storage":
            return Reading(start_s, levels.storage_bits if levels else satellite.initial_storage_bits)
        assert satellite.battery
        if levels is None or levels.battery_wh is None:
            return Reading(start_s, satellite.battery.initial_wh)
        return levels.before_turn or Reading(start_s, levels.battery_wh)

    def _changed_key(self, name: str, quantity: Quantity) -> Iterator[Reading]:
        """An initial level that the scenario has added or changed is a reading at the start."""
        field = "storage_bits" if quantity == "storage" else "battery_wh"
        today = getattr(self.declared[name], field)
        if today is not None and today != getattr(self._old.declared.get(name, self.declared[name]), field):
            yield Reading(0, today)

    def _in_full(self, index: int, quantity: Quantity, reading: Reading) -> Reading:
        """Add the rest of an observation under way, which the paper's storage counts whole as it starts."""
        satellite = self._scenario.satellites[index]
        if quantity == "battery" or satellite.downlink_bps is not None:
            return reading
        ends_s = (end_s for start_s, end_s in self._observed(index) if start_s < reading.time_s)
        rest_s = max(0, max(ends_s, default=reading.time_s) - reading.time_s)
        return reading._replace(level=reading.level + rest_s * satellite.record_bps)

    def _observed(self, index: int) -> list[Span]:
        return [(each.start_s, each.end_s) for each in self._flown[self._scenario.satellites[index].name]]

    def _free_to_turn_s(self, index: int) -> int:
        """The earliest time at which a turn that ends in the horizon can have begun."""
        limits = self._limits[index]
        if not (self._scenario.satellites[index].slew and limits["slew_w"] and self._old.first_start_s):
            return 0
        longest_s = min(DAY_S, math.ceil(turn_time_s(limits, 180.0)))
        ends_s = (end_s for start_s, end_s in self._observed(index) if start_s < 0)
        return max(-longest_s, self._old.first_start_s, *ends_s)

    def _level(self, index: int, quantity: Quantity, known: list[Reading], time_s: int) -> float:
        """The level at that time, from the last that is known by then and what was flown since."""
        satellite = self._scenario.satellites[index]
        (since_s, level) = _latest(known, time_s)
        observed = self._observed(index)
        contacts = self._contacts
        if since_s >= time_s:
            return level
        if quantity == "storage":
            satellite = replace(satellite, initial_storage_bits=int(level), initial_storage_s=since_s)
            resets_s = [start_s for start_s, _ in own_spans(contacts.resets, index)]
            corners = storage_bits(satellite, observed, own_spans(contacts.flown, index), resets_s, time_s)
            return corners[-1][1]
        assert satellite.battery
        assert self._sightlines
        full_wh = satellite.battery.capacity_wh
        battery = replace(satellite.battery, initial_wh=min(level, full_wh), initial_s=since_s)
        turns = self._sightlines.turns(self._limits, index, self._flown[satellite.name])
        if (since_s, level) in known[1:]:  # a reading has what a turn drew before it
            turns = [replace(turn, start_s=max(turn.start_s, since_s)) for turn in turns]
        # Caution here would add up from run to run, for as long as the battery never fills.
        eclipses_s = self._sightlines.locator.eclipses_s(index, since_s, time_s, caution=0)
        corners = battery_wh(battery, observed, turns, own_spans(contacts.sent, index), eclipses_s, time_s)
        return max(0.0, corners[-1][1])

    def _compare(
        self, index: int, quantity: Quantity, believed: list[Reading], reading: Reading, is_key: bool
    ) -> None:
        """Say when a new reading is far from what the kept run predicted, or comes from a changed key."""
        satellite = self._scenario.satellites[index]
        if satellite.name not in self._old.levels or (is_key and self._old.start_s == 0):
            return  # nothing was predicted
        predicted = self._level(index, quantity, believed, reading.time_s)
        if quantity == "battery":
            assert satellite.battery
            capacity = satellite.battery.capacity_wh
            scale = 1
            unit = "Wh"
            key = "initial_battery_wh"
        else:
            capacity = satellite.storage_bits or max(predicted, reading.level)
            scale = BITS_PER_GB
            unit = "GB"
            key = "initial_storage_gb"
        is_far = abs(reading.level - predicted) > SURPRISE_SHARE * capacity
        if is_far and quantity == "storage":
            self.newly_read.add(index)
        if is_far or is_key:
            source = f"{key} has changed since the kept run, so " if is_key else "telemetry: "
            self._surprises.append(
                f"{source}the {quantity} of {satellite.name} reads {reading.level / scale:.4g} {unit} at "
                f"{self._scenario.iso(reading.time_s)}, where {predicted / scale:.4g} {unit} was predicted. "
                "The plan follows the reading."
            )

    def _warn(self) -> None:
        for surprise in self._surprises[:MOST_SURPRISES]:
            warn(surprise)
        if more := len(self._surprises[MOST_SURPRISES:]):
            warn(f"{more:,} more readings replace a predicted level in the same way.")


def _holds(satellite: Satellite) -> bool:
    return bool(satellite.record_bps or satellite.battery)


def _declared(satellite: Satellite) -> Declared:
    battery = satellite.battery
    return Declared(
        satellite.initial_storage_bits if satellite.gives_initial_storage else None,
        battery.initial_wh if battery and battery.gives_initial else None,
    )


def _time_s(reading: Reading) -> int:
    return reading.time_s


def _latest(known: list[Reading], time_s: int, carried: Reading | None = None) -> Reading:
    """The last reading by that time, or else the first entry. A `carried` level replaces all before it."""
    latest = next((each for each in reversed(known[1:]) if each.time_s <= time_s), known[0])
    return carried if carried and carried.time_s > latest.time_s else latest
