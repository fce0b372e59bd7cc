"""From the arrays of a finished plan back to the model: names, levels and angles."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satdwell.model.outcome import Turn
from satdwell.model.plan import Observation, Plan
from satdwell.model.record import Act
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.core.arrays import NONE, select
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.contacts import own_spans
from satdwell.planning.downlinks.levels import (
    Corners,
    Span,
    battery_wh,
    delivery_times_s,
    part_between,
    storage_bits,
)
from satdwell.planning.instance import Instance
from satdwell.planning.replan.history import in_time

Trace = tuple[tuple[float, float], ...]


@dataclass
class Answer:
    instance: Instance
    schedule: Schedule
    downlinks: Spans

    @cached_property
    def problem(self) -> Problem:
        return self.instance.chooser.power.with_downlinks(self.instance.kept.problem, self.downlinks)

    @cached_property
    def chains(self) -> dict[int, list[Observation]]:
        """By cycle, the observations that are still to be flown."""
        booked = all_bookings(self.schedule)
        scenario = self.instance.scenario
        chains = defaultdict(list)
        booked = select(booked, booked["cycle"] != NONE)
        booked = booked.take(np.lexsort((booked["end_s"], booked["start_s"], booked["cycle"])))
        with_profile = self.instance.qualities.with_profile
        keys = self.problem.cycles[["task", "number"]].take(booked["cycle"]).tolist()
        for (cycle, satellite, start_s, end_s), (task, number) in zip(booked.tolist(), keys, strict=True):
            names = scenario.tasks[task].id, scenario.satellites[satellite].name
            chains[cycle].append(with_profile(Observation(names[0], number, start_s, end_s, names[1])))
        return dict(chains)

    @cached_property
    def coming(self) -> list[Observation]:
        return [each for chain in self.chains.values() for each in chain]

    def plan(self, finished: bool) -> Plan:
        """`finished` says that the optimiser has had its full turn."""
        instance = self.instance
        record = instance.record if finished else replace(instance.record, digest=None)
        downlinks = tuple(instance.chooser.named(self.downlinks, record.levels))
        return Plan((*instance.flown, *self.coming), downlinks, record=record, folded=tuple(instance.folded))

    @cached_property
    def _timelines(self) -> dict[int, list[Observation]]:
        observed = sorted([*self.instance.flown, *self.coming], key=lambda each: (each.start_s, each.end_s))
        return defaultdict(list, by_satellite(self.instance.scenario, observed))

    def _observed(self, satellite: int) -> list[Span]:
        return [(each.start_s, each.end_s) for each in self._timelines[satellite]]

    def _storage_bits(self, satellite: Satellite, index: int) -> Corners:
        """The data on board from this satellite's initial level to the horizon's end."""
        resets_s = [start_s for start_s, _ in own_spans(self.instance.chooser.contacts.resets, index)]
        downlinks = own_spans(self.downlinks, index)
        horizon_s = self.instance.scenario.horizon_s
        return storage_bits(satellite, self._observed(index), downlinks, resets_s, horizon_s)

    def _as_carried_in(self, satellite: Satellite) -> Satellite:
        """The satellite with its levels at the start, which hold until a reading replaces them."""
        (bits, energy_wh, _) = self.instance.record.levels[satellite.name]
        battery = satellite.battery
        if battery and energy_wh is not None:
            battery = replace(battery, initial_wh=min(energy_wh, battery.capacity_wh), initial_s=0)
        return replace(satellite, initial_storage_bits=bits, initial_storage_s=0, battery=battery)

    def _trace(self, index: int, line_of: Callable[[Satellite, int], Corners]) -> Corners:
        """A level over the horizon, with a step where the last reading corrects it."""
        satellite = self.instance.scenario.satellites[index]
        corners = line_of(satellite, index)
        if (known_s := int(corners[0][0])) > 0:
            return part_between(line_of(self._as_carried_in(satellite), index), 0, known_s) + corners
        return part_between(corners, 0, self.instance.scenario.horizon_s) if known_s else corners

    def storage_gb(self) -> dict[str, Trace]:
        return {
            satellite.name: tuple((time_s, bits / BITS_PER_GB) for time_s, bits in corners)
            for index, satellite in enumerate(self.instance.scenario.satellites)
            if satellite.record_bps and (corners := self._trace(index, self._storage_bits))
        }

    @cached_property
    def turns(self) -> dict[int, list[Turn]]:
        """By satellite, the turns that end within the horizon."""
        sightlines = self.instance.sightlines
        found = defaultdict(list)
        for index, observed in self._timelines.items() if sightlines else ():
            assert sightlines
            found[index] = [
                turn for turn in sightlines.turns(self.problem.satellites, index, observed) if turn.end_s >= 0
            ]
        return found

    def battery_wh(self) -> dict[str, Trace]:
        instance = self.instance
        sending = self.instance.chooser.contacts.with_sent(self.downlinks)

        eclipses_s = instance.chooser.power.eclipses_s

        def charge_wh(satellite: Satellite, index: int) -> Corners:
            assert satellite.battery
            loads = self._observed(index), self.turns[index], own_spans(sending, index)
            return battery_wh(satellite.battery, *loads, eclipses_s[index], instance.scenario.horizon_s)

        satellites = instance.scenario.satellites
        return {satellites[index].name: tuple(self._trace(index, charge_wh)) for index in eclipses_s}

    def off_nadir_deg(self) -> dict[Observation, float]:
        """A flown observation keeps the angle that it was planned with."""
        angles_deg: dict[Observation, float] = {}
        sightlines = self.instance.sightlines
        for index, observed in self._timelines.items():
            if sightlines and observed and self.instance.scenario.satellites[index].has_orbit:
                angles_deg.update(
                    zip(observed, sightlines.greatest_off_nadir_deg(index, observed).tolist(), strict=True)
                )
        angles_deg.update(
            (each, each.off_nadir_deg) for each in self.instance.flown if each.off_nadir_deg is not None
        )
        return {each: angle_deg for each, angle_deg in angles_deg.items() if not math.isnan(angle_deg)}

    def delivered_s(self) -> dict[Act, float]:
        """When the data of each observation is down, on the satellites that have a downlink rate."""
        instance = self.instance
        horizon_s = self.instance.scenario.horizon_s
        delivered_s: dict[Act, float] = dict(instance.delivered_s)
        waiting = [
            each for each in (*instance.history.remembered, *self.coming) if each.act not in delivered_s
        ]
        for index, own in by_satellite(instance.scenario, sorted(waiting, key=in_time)).items():
            satellite = instance.scenario.satellites[index]
            if satellite.downlink_bps is None:
                continue
            facts = list(map(in_time, own)), own_spans(self.downlinks, index), horizon_s
            times_s = delivery_times_s(self._as_carried_in(satellite), *facts)
            if satellite.initial_storage_s > 0:
                times_s = delivery_times_s(satellite, *facts, times_s)
            delivered_s.update(zip((each.act for each in own), times_s.tolist(), strict=True))
        return delivered_s
