"""When flown and planned data comes down, from the levels that a run carries in and the latest readings."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.record import Act, Record, Terms
from satdwell.model.scenario import Satellite, Scenario
from satdwell.planning.build.orbits import by_satellite, flown_slots
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.contacts import Contacts, own_spans
from satdwell.planning.downlinks.deliveries import delivery_times_s
from satdwell.planning.downlinks.loads import Picture
from satdwell.planning.replan.flown_value import FlownValue
from satdwell.planning.replan.history import Key, in_time


def follows_all_data(scenario: Scenario, record: Record) -> bool:
    """Without a downlink rate, data is followed only where its delay may cost value."""
    tasks = (*scenario.tasks, *scenario.passed_over)
    return any(task.half_life_s for task in tasks) or any(each.half_life_s for each in record.terms.values())


@dataclass(frozen=True)
class OnBoard:
    scenario: Scenario  # whose satellites have their latest known levels
    record: Record
    remembered: list[Observation]
    contacts: Contacts

    def carried_in(self, satellite: Satellite) -> Satellite:
        """The satellite with its levels at the start, which hold until a reading replaces them."""
        if (levels := self.record.levels.get(satellite.name)) is None:
            return satellite
        battery = satellite.battery
        if battery and levels.battery_wh is not None:
            battery = replace(battery, initial_wh=min(levels.battery_wh, battery.capacity_wh), initial_s=0)
        return replace(
            satellite,
            initial_storage_bits=levels.storage_bits,
            initial_urgent_bits=levels.urgent_bits,
            initial_storage_s=0,
            battery=battery,
        )

    def delivered_s(
        self, downlinks: Spans, coming: Iterable[Observation] = (), urgent: Container[Key] = ()
    ) -> dict[Act, float]:
        """Infinite if not within the horizon. `urgent` are the cycles whose coming data is."""
        delivered_s: dict[Act, float] = dict(self.record.delivered_s)
        downlinks = self.contacts.to_ground(downlinks)
        for index, own in by_satellite(self.scenario, sorted([*self._waiting, *coming], key=in_time)).items():
            satellite = self.scenario.satellites[index]
            if satellite.downlink_bps is None and not self._follows_all:
                continue
            classes = [
                each.task in self.record.urgent if each.flown else (each.task, each.cycle) in urgent
                for each in own
            ]
            facts = list(map(in_time, own)), classes, own_spans(downlinks, index), self.scenario.horizon_s
            times_s = delivery_times_s(self.carried_in(satellite), *facts)
            if satellite.initial_storage_s > 0:
                times_s = delivery_times_s(satellite, *facts, times_s)
            delivered_s.update(zip((each.act for each in own), times_s.tolist(), strict=True))
        return delivered_s

    def pictures(self, past: FlownValue) -> dict[int, list[Picture]]:
        """By satellite, of what was flown and may still be on board."""
        tasks = {task.id: task for task in (*self.scenario.tasks, *self.scenario.passed_over)}
        ends_s = {
            (each.task, each.cycle): each.end_s
            for each in sorted(self.remembered, key=lambda each: each.end_s)
        }

        def picture(observation: Observation) -> Picture:
            key = observation.task, observation.cycle
            cycle, task = past.cycle_of(key), tasks.get(observation.task)
            begun = (
                past.begun.get(cycle)
                if cycle is not None
                else past.earlier.get(key) or past.departed.get(key)
            )
            terms = begun.terms if begun else Terms(task.profit if task else 0, 1, 1, 0, 0)
            end_s = observation.end_s if observation.is_image(task) else ends_s[key]
            due_s = NEVER if task is None or task.max_latency_s is None else end_s + task.max_latency_s
            return Picture(
                *in_time(observation),
                terms.profit,
                observation.task in self.record.urgent,
                terms.start_s,
                terms.half_life_s or 0,
                min(due_s, NEVER),
            )

        return {
            index: list(map(picture, own))
            for index, own in by_satellite(self.scenario, self._waiting).items()
        }

    def with_classes(self, problem: Problem, flown: list[Observation]) -> Problem:
        """The problem that knows which of these flown bookings are urgent."""
        slots = {slot: each.task in self.record.urgent for _, slot, each in flown_slots(self.scenario, flown)}
        urgent_slots = np.zeros(max(slots, default=0) + 1, np.bool_)
        urgent_slots[list(slots)] = list(slots.values())
        return problem._replace(urgent_slots=urgent_slots)

    @cached_property
    def _follows_all(self) -> bool:
        return follows_all_data(self.scenario, self.record)

    @cached_property
    def _waiting(self) -> list[Observation]:
        return [each for each in self.remembered if each.act not in self.record.delivered_s]
