"""From the arrays of a finished plan back to the model: names, levels and angles."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from satdwell.model.outcome import CycleOutcome, Turn
from satdwell.model.plan import Downlink, Observation, Plan
from satdwell.model.record import Act
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.core.arrays import NONE, Floats, Ints, select
from satdwell.planning.core.problem import Problem, is_urgent
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.contacts import own_spans
from satdwell.planning.downlinks.deliveries import seconds_until
from satdwell.planning.downlinks.levels import (
    Corners,
    Span,
    battery_wh,
    levels_at,
    part_between,
    storage_bits,
)
from satdwell.planning.instance import Instance
from satdwell.planning.value.objective import objective

Trace = tuple[tuple[float, float], ...]


class Imaged(NamedTuple):
    """What the images add to a plan. All but their value comes once the plan is final."""

    value: float = 0.0
    bound: float = 0.0
    ceiling: float = 0.0
    is_optimal: bool = True
    rows: Mapping[Observation, Observation] = {}  # each image, flown or not, with all that is known of it
    cycles: Mapping[int, CycleOutcome] = {}  # by first frame. Their times and deliveries are still to be set.


@dataclass
class Answer:
    instance: Instance
    schedule: Schedule
    downlinks: Spans
    given: Plan | None = None  # the plan that these hold, if it was made elsewhere
    images: Imaged = field(default_factory=Imaged)
    # By satellite and first time.
    _storages: dict[tuple[int, int], Corners] = field(default_factory=dict, init=False)

    @cached_property
    def problem(self) -> Problem:
        return self.instance.with_downlinks(self.instance.kept.problem, self.downlinks)

    @cached_property
    def value(self) -> float:
        """Of the watches, beyond that of the past."""
        return objective(self.problem, self.schedule).value

    @property
    def total(self) -> float:
        return self.value + self.images.value

    @cached_property
    def numbers(self) -> Ints:
        """By cycle, the number that the plan gives it. A patrol counts its looks, and not its slots."""
        past = self.instance.kept.past
        numbers: Ints = self.problem.cycles["number"].copy()
        for task, patrol in past.patrols.items():
            new = slice(past.task_edges[task] + bool(patrol.under_way), past.task_edges[task + 1])
            numbers[new] = patrol.last_number + np.cumsum(self.schedule.chains["legs"][new] > 0)
            if self.given:  # whose numbers may skip some
                slots = self.problem.cycles["number"][new].tolist()
                numbers[new] = [patrol.kept_numbers.get(slot, 0) for slot in slots]
        return numbers

    @cached_property
    def chains(self) -> dict[int, list[Observation]]:
        """By cycle, the observations that are still to be flown."""
        booked = all_bookings(self.schedule)
        scenario = self.instance.scenario
        chains = defaultdict(list)
        booked = select(booked, booked["cycle"] != NONE)
        booked = booked.take(np.lexsort((booked["end_s"], booked["start_s"], booked["cycle"])))
        with_profile = self.instance.qualities.with_profile
        locked = self.instance.kept.locked
        tasks = self.problem.cycles["task"][booked["cycle"]].tolist()
        keys = zip(tasks, self.numbers[booked["cycle"]].tolist(), strict=True)
        for (cycle, satellite, start_s, end_s), (task, number) in zip(booked.tolist(), keys, strict=True):
            if image := self.instance.kept.images.get(cycle):
                chains[cycle].append(self._counted(replace(image, locked=cycle in locked)))
                continue
            names = scenario.tasks[task].id, scenario.satellites[satellite].name
            observation = Observation(names[0], number, start_s, end_s, names[1], locked=cycle in locked)
            chains[cycle].append(with_profile(observation))
        return dict(chains)

    def _counted(self, row: Observation) -> Observation:
        """An image with its quality and its sweep, as they are in this plan."""
        counted = self.images.rows.get(row) if row.attitude else None
        return replace(row, quality=counted.quality, sweep=counted.sweep) if counted else row

    @cached_property
    def coming(self) -> list[Observation]:
        return [each for chain in self.chains.values() for each in chain]

    def plan(self, finished: bool) -> Plan:
        """`finished` says that the optimiser has had its full turn."""
        instance = self.instance
        record = instance.record if finished else replace(instance.record, digest=None)
        coming = self.coming
        downlinks: tuple[Downlink, ...] | None = tuple(instance.chooser.named(self.downlinks, record.levels))
        if self.given:
            images = {each: each for each in coming if each.attitude}
            rows = (replace(each, quality=None) for each in self.given.observations if not each.flown)
            coming = [images.get(each) or instance.qualities.with_profile(each) for each in rows]
            # Without a rate every contact is executed. With one, bookings are not ours to make up.
            has_rate = any(each.downlink_bps for each in instance.scenario.satellites)
            if self.given.downlinks is not None or (has_rate and instance.scenario.stations):
                downlinks = self.given.downlinks
        flown, folded = (tuple(map(self._counted, each)) for each in (instance.flown, instance.folded))
        return Plan((*flown, *coming), downlinks, record=record, folded=folded)

    def footprints_wkb(self, plan: Plan) -> dict[Observation, bytes]:
        if (footprints := self.instance.footprints) is None:
            return {}
        images = (each for each in (*plan.folded, *plan.observations) if each.attitude and each.sweep)
        return {each: footprints.shape(each, each.start_s, each.end_s).wkb for each in images}

    @cached_property
    def _timelines(self) -> dict[int, list[Observation]]:
        observed = sorted([*self.instance.flown, *self.coming], key=lambda each: (each.start_s, each.end_s))
        return defaultdict(list, by_satellite(self.instance.scenario, observed))

    def _observed(self, satellite: int) -> list[Span]:
        return [(each.start_s, each.end_s) for each in self._timelines[satellite]]

    def _storage_bits(self, satellite: Satellite, index: int) -> Corners:
        """The data on board from this satellite's initial level to the horizon's end."""
        if (key := (index, satellite.initial_storage_s)) not in self._storages:
            self._storages[key] = self._new_storage_bits(satellite, index)
        return self._storages[key]

    def _new_storage_bits(self, satellite: Satellite, index: int) -> Corners:
        resets_s = [start_s for start_s, _ in own_spans(self.instance.chooser.contacts.resets, index)]
        downlinks = own_spans(self.downlinks, index)
        horizon_s = self.instance.scenario.horizon_s
        return storage_bits(satellite, self._observed(index), downlinks, resets_s, horizon_s)

    def _trace(self, index: int, line_of: Callable[[Satellite, int], Corners]) -> Corners:
        """A level over the horizon, with a step where the last reading corrects it."""
        satellite = self.instance.scenario.satellites[index]
        corners = line_of(satellite, index)
        if (known_s := int(corners[0][0])) > 0:
            return (
                part_between(line_of(self.instance.on_board.carried_in(satellite), index), 0, known_s)
                + corners
            )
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
        """When the data of each observation is down, where that is followed."""
        cycles = self.problem.cycles.take(list(self.chains))
        firsts = (chain[0] for chain in self.chains.values())
        urgent = {(each.task, each.cycle) for each in compress(firsts, is_urgent(cycles))}
        return self.instance.on_board.delivered_s(self.downlinks, self.coming, urgent)

    def downlink_gb(self, links: Iterable[Downlink]) -> dict[Downlink, float]:
        """What each takes off its satellite within the horizon."""
        found = dict.fromkeys(links, 0.0)
        for index, own in by_satellite(self.instance.scenario, list(found)).items():
            satellite = self.instance.scenario.satellites[index]
            if satellite.record_bps or satellite.initial_storage_bits:
                known_s = satellite.initial_storage_s
                bits = self._sent_bits(satellite, index, own, known_s, self.instance.scenario.horizon_s)
                if known_s > 0:
                    bits += self._sent_bits(
                        self.instance.on_board.carried_in(satellite), index, own, 0, known_s
                    )
                found.update(zip(own, (bits / BITS_PER_GB).tolist(), strict=True))
        return found

    def _sent_bits(
        self, satellite: Satellite, index: int, links: list[Downlink], from_s: int, until_s: int
    ) -> Floats:
        corners = self._storage_bits(satellite, index)
        starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in links], float).T.clip(
            from_s, until_s
        )
        if satellite.downlink_bps is not None:
            observed = self._observed(index)
            so_far_bits = (
                seconds_until(observed, each) * satellite.record_bps - levels_at(corners, each)
                for each in (ends_s, starts_s)
            )
            return (next(so_far_bits) - next(so_far_bits)).clip(0)
        # The paper's storage is emptied at once, by the last contact to have begun.
        bits = np.zeros(len(links))
        for (time_s, before), (_, after) in pairwise(corners):
            if after < before and len(holding := np.flatnonzero((starts_s <= time_s) & (time_s < ends_s))):
                bits[holding[-1]] += before
        return bits
