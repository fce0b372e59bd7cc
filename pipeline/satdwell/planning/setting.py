"""All that a planner starts from: the problem, the downlinks, the past and the kept plan."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from satdwell.model.ephemeris import Ephemeris
from satdwell.model.plan import Downlink, Keep
from satdwell.model.record import Record
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.bounds.relaxations import Relaxations
from satdwell.planning.core.arrays import NEVER, Floats, select
from satdwell.planning.core.problem import Problem, by_profit, in_task_time, with_cycles, with_windows
from satdwell.planning.core.schedule import Schedule, cut_chain, empty_schedule
from satdwell.planning.core.spans import SPAN, Spans, subtract, whole_seconds, without_outages
from satdwell.planning.openings import Openings, find_openings, without_cycles
from satdwell.planning.operations import power
from satdwell.planning.operations.attempts import Past
from satdwell.planning.operations.carrying import carried_levels, declared_levels, places_of, with_levels
from satdwell.planning.operations.contacts import clipped, spans_of, storage_resets
from satdwell.planning.operations.downlinks import Held, antennas_compete, choose_downlinks
from satdwell.planning.operations.history import History, flown_downlinks, sort_history, still_needed
from satdwell.planning.operations.kept import Kept, load_kept
from satdwell.planning.operations.looks import Looks
from satdwell.planning.operations.orbits import book_history, with_orbits
from satdwell.planning.preprocessing import bare_problem, split_into_cycles
from satdwell.planning.rules.battery import with_supply
from satdwell.planning.rules.storage import with_boundaries, with_drains
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.tidying import OffNadir
from satdwell.planning.search.workspace import new_workspace

DOWNLINK_CHOICES = 4


class Setting:
    def __init__(
        self, scenario: Scenario, windows: Windows, keep: Keep | None, ephemeris: Ephemeris | None
    ) -> None:
        self._keep, old = keep, keep.plan.record if keep else Record()
        self.targets, contacts = whole_seconds(windows.targets), whole_seconds(windows.contacts)
        cycles = split_into_cycles(scenario, self.targets)
        self.history = history = sort_history(scenario, cycles, keep) if keep else History()
        self.looks = (
            Looks(scenario, ephemeris, places_of(scenario, old, history.flown)) if ephemeris else None
        )
        self.eclipses_s = {
            index: ephemeris.eclipses_s(index, 0, scenario.horizon_s)
            for index, each in enumerate(scenario.satellites)
            if each.battery and ephemeris
        }
        usable = without_outages(contacts, scenario, "station")
        power.check_idle(scenario, self.eclipses_s, usable)

        # Flown downlinks stand for the contacts of the past; if the kept plan came without, today's do.
        self._past_s = 0 if history.downlinks is None else history.from_s
        self._drained = without_outages(spans_of(scenario, history.downlinks or ()), scenario, "station")
        self._contacts = np.concatenate([clipped(self._drained, 0), clipped(usable, self._past_s)])
        self.resets = storage_resets(scenario, contacts, self._drained, self._past_s)
        since_s = min(0, old.start_s, *(row.start_s for row in history.flown[: not old.levels]))
        levels = carried_levels(scenario, old, since_s, history.flown, self._drained, self.resets, self.looks)
        self.scenario = replace(
            scenario,
            satellites=tuple(with_levels(each, levels.get(each.name)) for each in scenario.satellites),
        )

        self.flown = still_needed(scenario, history)
        visible = without_outages(self.targets, scenario, "target")
        digest = _digest(scenario, bare_problem(scenario, cycles), visible, usable)
        self.past = Past(scenario, cycles, history, self.flown)
        self.record = replace(
            places_of(scenario, old, self.flown) if keep or not self.looks else self.looks.record,
            start_s=0,
            first_start_s=min(old.first_start_s, since_s),
            from_s=history.from_s
            if keep and (keep.from_s is not None or history.from_s or since_s)
            else None,
            digest=digest,
            levels=levels,
            declared=declared_levels(scenario),
            terms=self.past.terms,
        )
        if self.looks:
            self.looks.record = self.record

        problem = bare_problem(self.scenario, self.past.cycles)
        problem = with_boundaries(problem, select(self.resets, self.resets["start_s"] >= 0))
        problem = with_windows(problem, in_task_time(problem, visible))
        self.past.cycles = problem.cycles
        problem = with_orbits(scenario, problem, self.looks, self.flown)
        flown = empty_schedule(problem, 2 * _most_rows(keep) if keep else 0)
        book_history(scenario, flown, self.flown, self.past)
        self._flown = flown
        self.downlinks = self._first_downlinks(problem)
        problem = self.with_downlinks(problem, self.downlinks)
        self.kept = Kept(problem, flown, {}, {})
        if keep:
            self.kept = load_kept(scenario, problem, flown, self.past, history.coming, keep.from_s is None)
        # The optimiser has had its turn at this very problem, and another would only stir the plan.
        self.unchanged = old.digest == digest and not self.kept.faults

    def with_downlinks(self, problem: Problem, downlinks: Spans) -> Problem:
        return with_supply(with_drains(problem, downlinks), self.eclipses_s, self.scenario.horizon_s)

    def with_every_contact(self, problem: Problem) -> Problem:
        """As if no satellite had to wait for an antenna."""
        return with_drains(problem, self._contacts)

    @property
    def has_other_downlinks(self) -> bool:
        return antennas_compete(self.scenario) or bool(power.pays_for_downlinks(self.scenario))

    @cached_property
    def _held(self) -> Held:
        links = self._keep.plan.downlinks if self._keep else None
        spans = spans_of(self.scenario, [link for link in links or () if not link.flown])
        return Held(np.concatenate([clipped(self._drained, 0), clipped(spans, self._past_s)]), self._past_s)

    def _choose(self, contacts: Spans, held: Held, wish: Schedule, seed: int) -> Spans:
        chosen = clipped(choose_downlinks(self.scenario, contacts, held, wish, seed), self._past_s)
        chosen = np.concatenate([clipped(self._drained, 0), chosen])
        return power.affordable(self.scenario, self.eclipses_s, chosen, self._flown, self._past_s)

    def _first_downlinks(self, problem: Problem) -> Spans:
        wish = self._flown.copy()
        if antennas_compete(self.scenario):  # a quick plan that ignores the antennas shows who needs them
            problem = self.with_downlinks(problem, self._contacts)
            lengthen(problem, wish, new_workspace(problem, wish, 0), by_profit(problem), QUICK, lambda: False)
        contacts, held = self._contacts, self._held
        if self._keep and self._keep.plan.downlinks is not None:
            # A kept plan may have left a contact unused to spare the battery.
            until_s = NEVER if self._keep.from_s is None else int(held.spans["end_s"].max(initial=0))
            spared = np.array(
                [(0, index, 0, until_s, 0) for index in power.pays_for_downlinks(self.scenario)], SPAN
            )
            spared = subtract(spared, "satellite", held.spans[["satellite", "start_s", "end_s"]].tolist())
            contacts = subtract(contacts, "satellite", spared[["satellite", "start_s", "end_s"]].tolist())
        return self._choose(contacts, held, wish, 0)

    def other_downlinks(self, wish: Schedule) -> Iterator[Spans]:
        held, from_s = self._held, self.history.from_s
        if self._keep and self._keep.from_s is not None:
            # The data that is on board still goes down when it was due.
            latencies_s = {task.id: task.max_latency_s for task in self.scenario.tasks}
            due_s = [
                row.end_s + latency_s
                for row in self.flown
                if (latency_s := latencies_s.get(row.task)) is not None
            ]
            held = Held(clipped(held.spans, end_s=(from_s := max([from_s, *due_s]))), held.from_s)
        pays = power.pays_for_downlinks(self.scenario)
        for seed in range(DOWNLINK_CHOICES if antennas_compete(self.scenario) else 1):
            downlinks = self._choose(self._contacts, held, wish, seed)
            if antennas_compete(self.scenario) or self._keep:
                yield downlinks
            if pays:
                yield power.while_there_is_data(self.scenario, downlinks, wish, from_s)

    def named_downlinks(self, downlinks: Spans) -> list[Downlink]:
        satellites, stations, from_s = self.scenario.satellites, self.scenario.stations, self.history.from_s

        def named(spans: Spans) -> list[Downlink]:
            return [
                Downlink(satellites[s].name, start_s, end_s, stations[site].id)
                for site, s, start_s, end_s, _ in spans.tolist()
            ]

        flown = self.history.downlinks
        if flown is None:
            flown = list(flown_downlinks(named(downlinks), from_s))
        return sorted([*(link for link in flown if link.end_s >= 0), *named(clipped(downlinks, from_s))])

    def relaxations(self, problem: Problem, pinned: Schedule, openings: Openings) -> Relaxations:
        """A chain under way may go on or give way to another, so the bounds grant it the better for free."""
        problem = self.with_every_contact(problem)
        if unfinished := list(self.kept.unfinished):
            problem, pinned = with_cycles(problem), pinned.copy()
            problem.cycles["pinned"][unfinished] = 0
            for cycle in unfinished:
                cut_chain(pinned, cycle, 0)
            openings = without_cycles(find_openings(problem, pinned), np.array(unfinished))
            openings.potential[unfinished] = np.maximum(
                openings.potential[unfinished], list(self.kept.unfinished.values())
            )
            openings.longest_s[unfinished] = NEVER
        return Relaxations(problem, pinned, openings)

    @cached_property
    def directions(self) -> Floats:
        """From the Earth's centre to each task."""
        lat, lon = np.radians([(task.lat_deg, task.lon_deg) for task in self.scenario.tasks]).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @property
    def off_nadir_deg(self) -> OffNadir | None:
        return (
            self.looks.off_nadir_deg
            if self.looks and any(each.elements for each in self.scenario.satellites)
            else None
        )


def _most_rows(keep: Keep) -> int:
    return max(Counter(row.satellite for row in keep.plan.observations).values(), default=0)


def _digest(scenario: Scenario, problem: Problem, windows: Spans, contacts: Spans) -> str:
    digest = hashlib.sha256(repr((scenario.start, scenario.time_step_s, scenario.stations)).encode())
    for array in (problem.cycles, problem.satellites, windows, contacts):
        for field in array.dtype.names or ():
            digest.update(np.ascontiguousarray(array[field]).data)
    return digest.hexdigest()[:32]
