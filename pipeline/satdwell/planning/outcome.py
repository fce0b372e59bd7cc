"""From the arrays of a finished plan back to the model: names, levels, angles and reasons."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satdwell.model.outcome import CycleOutcome, Planner, Turn
from satdwell.model.plan import Observation, Plan
from satdwell.model.scenario import BITS_PER_GB
from satdwell.planning.core.arrays import NONE, select
from satdwell.planning.core.objective import values_of
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.operations.contacts import own_spans
from satdwell.planning.operations.levels import Corners, Span, battery_wh, delivery_times_s, storage_bits
from satdwell.planning.operations.orbits import by_satellite
from satdwell.planning.reasons import explain
from satdwell.planning.setting import Setting

Trace = tuple[tuple[float, float], ...]


@dataclass
class Answer:
    setting: Setting
    schedule: Schedule
    downlinks: Spans

    @cached_property
    def problem(self) -> Problem:
        return self.setting.with_downlinks(self.setting.kept.problem, self.downlinks)

    @cached_property
    def chains(self) -> dict[int, list[Observation]]:
        """By cycle, the observations that are still to be flown."""
        booked, scenario, chains = all_bookings(self.schedule), self.setting.scenario, defaultdict(list)
        booked = select(booked, booked["cycle"] != NONE)
        booked = booked.take(np.lexsort((booked["end_s"], booked["start_s"], booked["cycle"])))
        keys = self.problem.cycles[["task", "number"]].take(booked["cycle"]).tolist()
        for (cycle, satellite, start_s, end_s), (task, number) in zip(booked.tolist(), keys, strict=True):
            chains[cycle].append(
                Observation(
                    scenario.tasks[task].id, number, start_s, end_s, scenario.satellites[satellite].name
                )
            )
        return dict(chains)

    @cached_property
    def coming(self) -> list[Observation]:
        return [row for chain in self.chains.values() for row in chain]

    def plan(self, finished: bool) -> Plan:
        """`finished` says that the optimiser has had its full turn."""
        setting = self.setting
        record = setting.record if finished else replace(setting.record, digest=None)
        return Plan(
            (*setting.flown, *self.coming), tuple(setting.linking.named(self.downlinks)), record=record
        )

    @cached_property
    def _timelines(self) -> dict[int, list[Observation]]:
        rows = sorted([*self.setting.flown, *self.coming], key=lambda row: (row.start_s, row.end_s))
        return defaultdict(list, by_satellite(self.setting.scenario, rows))

    def _observed(self, satellite: int) -> list[Span]:
        return [(row.start_s, row.end_s) for row in self._timelines[satellite]]

    def _drains(self, satellite: int) -> list[Span]:
        limits = self.problem.satellites[satellite]
        return list(self.problem.drains[limits["first_drain"] : limits["end_drain"]].tolist())

    @cached_property
    def _storage_bits(self) -> dict[int, Corners]:
        scenario, corners = self.setting.scenario, {}
        for index, (satellite, limits) in enumerate(
            zip(scenario.satellites, self.problem.satellites, strict=True)
        ):
            if satellite.record_bps or satellite.downlink_bps:
                resets_s = self.problem.boundaries_s[
                    limits["first_boundary"] : limits["end_boundary"]
                ].tolist()
                corners[index] = storage_bits(
                    satellite, self._observed(index), self._drains(index), resets_s, (0, scenario.horizon_s)
                )
        return corners

    def storage_gb(self) -> dict[str, Trace]:
        satellites = self.setting.scenario.satellites
        return {
            satellites[index].name: tuple((time_s, bits / BITS_PER_GB) for time_s, bits in corners)
            for index, corners in self._storage_bits.items()
            if satellites[index].record_bps
        }

    @cached_property
    def turns(self) -> dict[int, list[Turn]]:
        """By satellite, the turns that end within the horizon."""
        looks, found = self.setting.looks, defaultdict(list)
        for index, rows in self._timelines.items() if looks else ():
            assert looks
            found[index] = [
                turn for turn in looks.turns(self.problem.satellites, index, rows) if turn.end_s >= 0
            ]
        return found

    def battery_wh(self) -> dict[str, Trace]:
        scenario, levels = self.setting.scenario, {}
        sending = self.setting.contacts.with_sent(self.downlinks)
        for index, eclipses_s in self.setting.eclipses_s.items():
            satellite, turns = (
                scenario.satellites[index],
                [(turn.start_s, turn.end_s) for turn in self.turns[index]],
            )
            assert satellite.battery
            corners = battery_wh(
                satellite.battery,
                self._observed(index),
                turns,
                own_spans(sending, index),
                eclipses_s,
                (0, scenario.horizon_s),
            )
            levels[satellite.name] = tuple(corners)
        return levels

    def off_nadir_deg(self) -> dict[Observation, float]:
        """A flown observation keeps the angle that it was planned with."""
        angles_deg: dict[Observation, float] = {}
        looks = self.setting.looks
        for index, rows in self._timelines.items():
            if looks and rows and self.setting.scenario.satellites[index].elements:
                angles_deg.update(zip(rows, looks.greatest_off_nadir_deg(index, rows).tolist(), strict=True))
        angles_deg.update(
            (row, row.off_nadir_deg) for row in self.setting.flown if row.off_nadir_deg is not None
        )
        return {row: angle_deg for row, angle_deg in angles_deg.items() if not math.isnan(angle_deg)}

    def _delivered_s(self) -> dict[Observation, float]:
        delivered_s: dict[Observation, float] = {}
        scenario = self.setting.scenario
        for index, corners in self._storage_bits.items():
            if scenario.satellites[index].downlink_bps is not None:
                times_s = delivery_times_s(
                    scenario.satellites[index], self._observed(index), self._drains(index), corners
                )
                delivered_s.update(zip(self._timelines[index], times_s.tolist(), strict=True))
        return delivered_s

    def cycles(self, planner: Planner, in_a_hurry: Callable[[], bool]) -> Iterator[CycleOutcome]:
        cycles, past, tasks = self.problem.cycles, self.setting.past, self.setting.scenario.tasks
        covered_s = self.schedule.chains["covered_s"] * (
            self.schedule.chains["covered_s"] >= cycles["min_duration_s"]
        )
        values, chains = (
            values_of(cycles, covered_s),
            {cycle: tuple(chain) for cycle, chain in self.chains.items()},
        )
        for cycle, begun in past.begun.items():
            values[cycle] += begun.credit
            if covered_s[cycle] and begun.under_way:
                chains[cycle] = (*begun.under_way.rows, *chains.get(cycle, ()))
            elif not covered_s[cycle] and begun.counted:
                chains[cycle], covered_s[cycle] = begun.counted.rows, begun.counted.covered_s
        verdicts, longest_s = explain(
            self.setting, self.problem, self.schedule, covered_s, planner, in_a_hurry
        )
        rows_s, delivered_s = self._delivered_s(), {}
        for cycle, chain in chains.items() if rows_s else ():
            if (time_s := max(rows_s.get(row, math.inf) for row in chain)) < math.inf:
                delivered_s[cycle] = int(time_s)
        columns = (
            *(cycles[key] for key in ("task", "number", "start_s", "end_s", "duration_s")),
            covered_s,
            values,
            longest_s,
            verdicts.causes,
            verdicts.reasons,
        )
        for cycle, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            task, number, start_s, end_s, required_s, covered, value, longest, cause, reason = row
            yield CycleOutcome(
                task=tasks[task].id,
                cycle=number,
                start_s=start_s,
                end_s=end_s,
                status="served" if covered >= required_s else "partial" if covered else "unserved",
                covered_s=covered,
                required_s=required_s,
                value=value,
                longest_possible_s=longest,
                cause=cause,
                reason=reason,
                delivered_s=delivered_s.get(cycle),
                chain=chains.get(cycle, ()),
            )
        yield from past.departed
