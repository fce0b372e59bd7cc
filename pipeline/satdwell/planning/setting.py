"""All that a planner starts from: the problem, the downlinks, the past and the kept plan."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from satdwell.model.ephemeris import Ephemeris
from satdwell.model.plan import Keep
from satdwell.model.record import Record
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.bounds.relaxations import Relaxations
from satdwell.planning.core.arrays import NEVER, Floats, select
from satdwell.planning.core.problem import Problem, by_profit, in_task_time, with_cycles, with_windows
from satdwell.planning.core.schedule import Schedule, cut_chain, empty_schedule
from satdwell.planning.core.spans import Spans, whole_seconds, without_outages
from satdwell.planning.openings import Openings, find_openings, without_cycles
from satdwell.planning.operations.attempts import Past
from satdwell.planning.operations.carrying import carried_record, digest_of, with_levels
from satdwell.planning.operations.contacts import Contacts
from satdwell.planning.operations.downlinks import antennas_compete
from satdwell.planning.operations.history import History, sort_history, still_needed
from satdwell.planning.operations.kept import Kept, load_kept
from satdwell.planning.operations.linking import Linking
from satdwell.planning.operations.looks import Looks
from satdwell.planning.operations.orbits import book_history, with_orbits
from satdwell.planning.operations.power import check_idle, find_eclipses_s
from satdwell.planning.preprocessing import bare_problem, split_into_cycles
from satdwell.planning.rules.battery import with_supply
from satdwell.planning.rules.latency import within_reach_of_a_contact
from satdwell.planning.rules.storage import with_boundaries, with_drains
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.tidying import OffNadir
from satdwell.planning.search.workspace import new_workspace


class Setting:
    def __init__(
        self, scenario: Scenario, windows: Windows, keep: Keep | None, ephemeris: Ephemeris | None
    ) -> None:
        self.targets = whole_seconds(windows.targets)
        visible = without_outages(self.targets, scenario, "target")
        cycles = split_into_cycles(scenario, self.targets)
        self.history = history = sort_history(scenario, cycles, keep) if keep else History()
        self.contacts = contacts = Contacts(scenario, whole_seconds(windows.contacts), history)
        digest = digest_of(scenario, bare_problem(scenario, cycles), visible, contacts.usable)

        self.flown = still_needed(scenario, history)
        self.past = Past(scenario, cycles, history, self.flown)
        record = carried_record(scenario, keep, history, self.flown, contacts, ephemeris)
        self.record = replace(record, digest=digest, terms=self.past.terms)
        self.looks = Looks(scenario, ephemeris, self.record) if ephemeris else None
        self.eclipses_s = find_eclipses_s(scenario, ephemeris)
        check_idle(scenario, self.eclipses_s, contacts.usable)
        satellites = (with_levels(each, record.levels.get(each.name)) for each in scenario.satellites)
        self.scenario = replace(scenario, satellites=tuple(satellites))

        problem = bare_problem(self.scenario, self.past.cycles)
        problem = with_boundaries(problem, select(contacts.resets, contacts.resets["start_s"] >= 0))
        problem = with_windows(problem, in_task_time(problem, visible))
        self.past.cycles = problem.cycles
        problem = with_orbits(scenario, problem, self.looks, self.flown)
        flown = empty_schedule(problem, 2 * _most_rows(keep) if keep else 0)
        book_history(scenario, flown, self.flown, self.past)

        self.linking = Linking(self.scenario, contacts, keep, history, flown, self.eclipses_s)
        self.downlinks = self.linking.first(self._first_wish(problem, flown))
        problem = self.with_downlinks(problem, self.downlinks)
        self.kept = Kept(problem, flown, {}, {})
        if keep:
            self.kept = load_kept(scenario, problem, flown, self.past, history.coming, keep.from_s is None)
        # The optimiser has had its turn at this very problem, and another would only stir the plan.
        self.unchanged = (keep.plan.record if keep else Record()).digest == digest and not self.kept.faults
        if keep and keep.from_s is None and not self.unchanged:  # it will have no turn at the fixed chains
            self.record = replace(self.record, digest=None)

    def _first_wish(self, problem: Problem, flown: Schedule) -> Schedule:
        """A quick plan that ignores the antennas shows who needs them."""
        wish = flown.copy()
        if antennas_compete(self.scenario):
            problem = self.with_downlinks(problem, self.contacts.open)
            lengthen(problem, wish, new_workspace(problem, wish, 0), by_profit(problem), QUICK, lambda: False)
        return wish

    def with_downlinks(self, problem: Problem, downlinks: Spans) -> Problem:
        if self.eclipses_s:
            sending = with_drains(problem, self.contacts.with_sent(downlinks))
            problem = with_supply(sending, self.eclipses_s, self.scenario.horizon_s)
        return with_drains(problem, downlinks)

    def with_every_contact(self, problem: Problem) -> Problem:
        """The problem as it would be if no satellite had to wait for an antenna."""
        return with_drains(problem, self.contacts.open)

    @property
    def has_other_downlinks(self) -> bool:
        return self.linking.has_choice

    def other_downlinks(self, wish: Schedule) -> Iterator[Spans]:
        return self.linking.others(wish)

    def relaxations(self, problem: Problem, pinned: Schedule, openings: Openings) -> Relaxations:
        """A chain under way may go on or give way to another, so the bounds grant it the better for free."""
        problem = within_reach_of_a_contact(every := self.with_every_contact(problem))
        if problem is not every:
            openings = find_openings(problem, pinned)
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
        """Unit vectors from the Earth's centre to each task."""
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
